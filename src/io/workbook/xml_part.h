#pragma once

#include <charconv>
#include <exception>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "io/stream/source.h"

struct XML_ParserStruct;

namespace raw_fdw {

/// Parses one XML file of a workbook with expat, a piece at a time and in bounded memory. Names
/// come without their prefixes, so Strict and Transitional workbooks look alike. Extensions and
/// phonetic guides are passed over.
class XmlPart {
 public:
  class Attributes {
   public:
    explicit Attributes(const char** pairs) : pairs_(pairs) {}
    /// Empty if the attribute is absent.
    std::string_view operator[](std::string_view name) const;

   private:
    const char** pairs_;
  };

  /// `path` is for error messages.
  XmlPart(std::unique_ptr<ByteSource> source, std::string path);
  XmlPart(const XmlPart&) = delete;
  XmlPart& operator=(const XmlPart&) = delete;
  virtual ~XmlPart();

  /// Parses some more. Returns false if nothing was left. It can be repeated after Cancelled.
  bool parse_piece(const Cancellation& cancellation);
  /// Reads the rest without parsing, so that its checksum is tested.
  void skip_rest(const Cancellation& cancellation);
  std::optional<double> progress() const { return source_->progress(); }

  Error damaged(const std::string& detail) const;

 protected:
  virtual void open(std::string_view name, const Attributes& attributes) = 0;
  virtual void close(std::string_view /*name*/) {}

  /// Has the text up to the next closing tag appended to `text`.
  void collect_text(std::string& text) { text_ = &text; }

 private:
  template <typename Work>
  static void handle(void* part, Work work) noexcept;

  std::unique_ptr<ByteSource> source_;
  std::string path_;
  size_t allocated_ = 0;  ///< By expat.
  XML_ParserStruct* expat_ = nullptr;
  std::exception_ptr failure_;
  std::string* text_ = nullptr;
  size_t skipped_depth_ = 0;  ///< The open elements that are being passed over.
  bool has_ended_ = false;
};

/// Replaces each _xHHHH_ in `text` with its character, except where no text could hold that.
void undo_xml_escapes(std::string& text);

/// The number that all of `text` spells.
template <typename Number>
std::optional<Number> xml_number(std::string_view text) {
  Number number{};
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || stop != text.data() + text.size()) return std::nullopt;
  return number;
}

}  // namespace raw_fdw
