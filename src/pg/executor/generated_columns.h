#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "pg/api/guard.h"
#include "pg/table/definition.h"

namespace raw_fdw::pg {

/// Computes generated columns. The file has no field for them, and COPY would compute them too.
class GeneratedColumns {
 public:
  /// Prepares the generated columns among `wanted`, a List of attribute numbers. Keeps state in the
  /// current memory context.
  GeneratedColumns(Relation relation, const List* wanted);

  /// Returns the columns that the file must supply: the wanted ones, and those that the generation
  /// expressions read.
  std::vector<uint32_t> inputs(const Definition& definition) const;

  bool empty() const { return columns_.empty(); }

  /// Completes a virtual tuple that holds the inputs. Allocates in the current memory context.
  /// `on_error` gets the name of the column that failed, and must throw.
  void compute(TupleTableSlot* slot,
               const std::function<void(PostgresError&, const std::string&)>& on_error) const;

 private:
  struct GeneratedColumn {
    int slot_index;
    ExprState* expression;
    std::string name;
  };

  Oid relation_;
  std::vector<GeneratedColumn> columns_;
  Bitmapset* needed_attributes_ = nullptr;  ///< Numbered as by pull_varattnos.
  ExprContext* context_ = nullptr;
};

}  // namespace raw_fdw::pg
