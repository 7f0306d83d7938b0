// Puts nested values together from the entries of their leaves.
//
// All leaves below a node agree on whether it is NULL, is empty or goes on, so the first of them
// decides. A node that is NULL or empty has one entry in each of its leaves.

#include <charconv>
#include <deque>

#include "format/parquet/column_decoder.h"
#include "format/parquet/leaf_cursor.h"
#include "format/parquet/text_rows.h"
#include "format/parquet/value_text.h"
#include "format/records/list_text.h"

namespace raw_fdw::parquet {
namespace {

Error disagreeing_levels() { return damaged("The parts of a nested value do not fit together."); }

/// A leaf's entries, one at a time.
class EntryStream {
 public:
  EntryStream(PageStore& store, uint32_t leaf, PageWorkspace& workspace)
      : cursor_(store, leaf, workspace) {}

  const Leaf& leaf() const { return cursor_.leaf(); }

  /// Goes to the first entry of a row.
  void seek(size_t group, uint64_t row) {
    if (row < started_rows_ || !cursor_.has_row(group, row)) {
      started_rows_ = cursor_.open_page_with(group, row);
      entries_ = {};
      entry_ = 0;
    }
    while (repetition() != 0 || started_rows_ != row) advance();
  }

  /// It is 0 at the end of the row group.
  uint32_t repetition() {
    if (leaf().max_repetition == 0 || !has_entry()) return 0;
    return entries_.repetitions[entry_];
  }

  uint32_t definition() {
    if (!has_entry()) throw disagreeing_levels();
    return entries_.definitions.empty() ? leaf().max_definition : entries_.definitions[entry_];
  }

  /// Requires the highest definition level. The value is valid until the next entry is looked at.
  std::string_view value() const {
    if (value_ >= entries_.values.count) throw disagreeing_levels();
    return entries_.values[value_];
  }

  void advance() {
    const bool had_value = definition() == leaf().max_definition;
    value_ += had_value ? 1 : 0;
    started_rows_ += repetition() == 0 ? 1 : 0;
    ++entry_;
  }

  /// Whether the stream stands at the start of `row`, or at the end of as many rows.
  bool is_at(uint64_t row) { return started_rows_ == row && repetition() == 0; }

 private:
  bool has_entry() {
    if (entry_ < entries_.count) return true;
    entries_ = cursor_.read(kBatchEntries);
    entry_ = value_ = 0;
    return entries_.count != 0;
  }

  LeafCursor cursor_;
  Entries entries_;
  size_t entry_ = 0;
  size_t value_ = 0;
  uint64_t started_rows_ = 0;  ///< The rows whose first entry has been passed.
};

class NestedDecoder final : public ColumnDecoder {
 public:
  NestedDecoder(const RecordColumn& column, const Node& node, PageStore& store,
                PageWorkspace& workspace)
      : column_(column), texts_(store.most_bytes()), out_(texts_.text()) {
    root_ = bind(node, store, workspace);
  }

  void start(SegmentBuilder& builder) override { texts_.start(builder); }

  void read(size_t group, uint64_t first, uint32_t count) override {
    for (EntryStream& stream : streams_) stream.seek(group, first);
    for (uint64_t row = first; row < first + count; ++row) {
      texts_.end_row(!write(root_, column_.is_array ? Syntax::Array : Syntax::Text));
      for (EntryStream& stream : streams_) {
        if (!stream.is_at(row + 1)) throw disagreeing_levels();
      }
    }
  }

  void finish() override { texts_.flush(); }

 private:
  /// What a value is written as. Whatever is not a scalar, nor a list in an array, is JSON.
  enum class Syntax { Text, Array, Json };

  /// A node with the streams of its leaves.
  struct Part {
    const Node* node = nullptr;
    size_t first_stream = 0;
    size_t end_stream = 0;
    std::vector<Part> children{};
    uint64_t picked_element = UINT64_MAX;
  };

  Part bind(const Node& node, PageStore& store, PageWorkspace& workspace) {
    Part part{.node = &node, .first_stream = streams_.size()};
    if (node.kind == Node::Kind::Scalar) streams_.emplace_back(store, node.leaf, workspace);
    for (const Node& child : node.children) part.children.push_back(bind(child, store, workspace));
    part.end_stream = streams_.size();
    if (const std::optional<std::string>& pick = node.pick)
      std::from_chars(pick->data(), pick->data() + pick->size(), part.picked_element);
    return part;
  }

  void pass_over(const Part& part) {
    for (size_t i = part.first_stream; i < part.end_stream; ++i) streams_[i].advance();
  }

  /// Calls `visit` with the number of each element of a list or a map that is not NULL. It must
  /// consume the element.
  template <typename Visit>
  void for_each_element(const Part& part, Visit visit) {
    EntryStream& first = streams_[part.first_stream];
    if (first.definition() == part.node->definition) return pass_over(part);
    uint64_t number = 0;
    do {
      visit(number++);
      texts_.require_room(out_.size());
    } while (first.repetition() == part.node->repetition);
  }

  /// Consumes a value, and appends its text. Returns false, and appends nothing, for NULL.
  bool write(const Part& part, Syntax syntax) {
    const Node& node = *part.node;
    EntryStream& first = streams_[part.first_stream];
    if (first.definition() < node.definition) {
      pass_over(part);
      return false;
    }
    if (node.pick) return write_picked(part, *node.pick, syntax);
    switch (node.kind) {
      case Node::Kind::Scalar:
        syntax == Syntax::Json ? append_json(out_, first.leaf(), first.value())
                               : append_text(out_, first.leaf(), column_, first.value());
        first.advance();
        break;
      case Node::Kind::Struct: write_struct(part); break;
      case Node::Kind::Map: write_map(part); break;
      case Node::Kind::List: syntax == Syntax::Array ? write_array(part) : write_list(part); break;
    }
    return true;
  }

  void write_json(const Part& part) {
    if (!write(part, Syntax::Json)) out_.append("null");
  }

  void write_struct(const Part& part) {
    for (const Part& member : part.children) {
      append_json_string(out_.append(&member == part.children.data() ? "{" : ","),
                         member.node->name);
      out_.push_back(':');
      write_json(member);
    }
    out_.push_back('}');
  }

  void write_list(const Part& part) {
    out_.push_back('[');
    for_each_element(part, [&](uint64_t number) {
      if (number != 0) out_.push_back(',');
      write_json(part.children.front());
    });
    out_.push_back(']');
  }

  /// A key that is no string in JSON becomes the string of its JSON.
  void write_key(const Part& key) {
    const size_t start = out_.size();
    write_json(key);
    if (out_.size() == start || out_[start] != '"') append_json_string(out_, cut_off(start));
  }

  void write_map(const Part& part) {
    out_.push_back('{');
    for_each_element(part, [&](uint64_t number) {
      if (number != 0) out_.push_back(',');
      write_key(part.children.front());
      out_.push_back(':');
      write_json(part.children.back());
    });
    out_.push_back('}');
  }

  /// Lists within lists become further dimensions, unless the array's elements are JSON.
  void write_array(const Part& part) {
    const Part& element = part.children.front();
    const bool is_dimension = column_.form != RecordColumn::Form::Json && gives_list(element);
    out_.push_back('{');
    for_each_element(part, [&](uint64_t number) {
      if (number != 0) out_.push_back(',');
      const size_t start = out_.size();
      if (!write(element, is_dimension ? Syntax::Array : Syntax::Text)) {
        out_.append("NULL");
      } else if (!is_dimension && !is_bare_element(std::string_view(out_).substr(start))) {
        ListText(out_, false).add_string(cut_off(start));
      }
    });
    out_.push_back('}');
  }

  static bool gives_list(const Part& part) {
    return part.node->pick ? gives_list(part.children.back()) : part.node->kind == Node::Kind::List;
  }

  static bool is_bare_element(std::string_view text) {
    return !text.empty() && text.find_first_not_of("0123456789-.") == std::string_view::npos;
  }

  /// Of a key that a map has twice, the last value counts.
  bool write_picked(const Part& part, const std::string& pick, Syntax syntax) {
    const size_t start = out_.size();
    const bool is_map = part.node->kind == Node::Kind::Map;
    std::string wanted_key;
    if (is_map) append_json_string(wanted_key, pick);
    bool has_value = false;
    for_each_element(part, [&](uint64_t number) {
      const size_t before = out_.size();
      if (is_map) write_key(part.children.front());
      const bool is_wanted = is_map ? std::string_view(out_).substr(before) == wanted_key
                                    : number == part.picked_element;
      out_.resize(is_wanted ? start : before);
      const bool is_present = write(part.children.back(), syntax);
      is_wanted ? void(has_value = is_present) : out_.resize(before);
    });
    return has_value;
  }

  /// Removes the end of the text, and returns it. The result is valid until the next call.
  std::string_view cut_off(size_t start) {
    cut_.assign(out_, start);
    out_.resize(start);
    return cut_;
  }

  const RecordColumn& column_;
  std::deque<EntryStream> streams_;
  Part root_;
  TextRows texts_;
  std::string& out_;
  std::string cut_;
};

}  // namespace

std::unique_ptr<ColumnDecoder> make_nested_decoder(const RecordColumn& column, const Node& node,
                                                   PageStore& store, PageWorkspace& workspace) {
  return std::make_unique<NestedDecoder>(column, node, store, workspace);
}

}  // namespace raw_fdw::parquet
