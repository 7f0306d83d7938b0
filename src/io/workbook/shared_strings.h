#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "base/buffer.h"
#include "io/workbook/xml_part.h"

namespace raw_fdw {

/// The strings to which a workbook's cells refer by number. They are listed in about the order of
/// their first use, so only as many are read as the cells so far have needed.
class SharedStrings final : public XmlPart {
 public:
  SharedStrings(std::unique_ptr<ByteSource> source, const std::string& path)
      : XmlPart(std::move(source), path), path_(path) {}

  /// The result is valid until the next call. Gives nothing if there are too few strings.
  std::optional<std::string_view> find(uint32_t number, const Cancellation& cancellation);

 private:
  void open(std::string_view name, const Attributes& attributes) override;
  void close(std::string_view name) override;

  std::string path_;
  Buffer<char> characters_;
  Buffer<uint32_t> ends_;
  std::string string_;  ///< The runs so far of the string that is being parsed.
};

}  // namespace raw_fdw
