#include "io/workbook/xml_part.h"

#include <expat.h>

#include <array>
#include <cstdlib>
#include <cstring>
#include <utility>

#include "base/utf8.h"

namespace raw_fdw {
namespace {

constexpr size_t kXmlPieceBytes = 64 << 10;
/// A cell of Excel has at most 32,767 characters.
constexpr size_t kMaxCellBytes = 16 << 20;
/// expat keeps each whole tag, all open elements and all names that it has seen.
constexpr size_t kMaxExpatBytes = 16 << 20;

/// The count of the parser that this thread is calling, since expat gives an allocator no argument.
thread_local size_t* expat_bytes = nullptr;

/// Sets `expat_bytes` while it lives.
class CountingScope {
 public:
  explicit CountingScope(size_t& bytes) : outer_(std::exchange(expat_bytes, &bytes)) {}
  CountingScope(const CountingScope&) = delete;
  CountingScope& operator=(const CountingScope&) = delete;
  ~CountingScope() { expat_bytes = outer_; }

 private:
  size_t* outer_;
};

struct alignas(std::max_align_t) AllocationHeader {
  size_t size;
};

void* expat_realloc(void* memory, size_t size) {
  AllocationHeader* header =
      memory != nullptr ? static_cast<AllocationHeader*>(memory) - 1 : nullptr;
  const size_t others = *expat_bytes - (header != nullptr ? header->size : 0);
  if (size > kMaxExpatBytes - others) return nullptr;
  header = static_cast<AllocationHeader*>(std::realloc(header, sizeof *header + size));
  if (header == nullptr) return nullptr;
  header->size = size;
  *expat_bytes = others + size;
  return header + 1;
}

void expat_free(void* memory) {
  if (memory == nullptr) return;
  AllocationHeader* header = static_cast<AllocationHeader*>(memory) - 1;
  *expat_bytes -= header->size;
  std::free(header);
}

constexpr XML_Memory_Handling_Suite kCountedMemory = {
    [](size_t size) { return expat_realloc(nullptr, size); }, expat_realloc, expat_free};

std::string_view local_name(const char* name) {
  const char* end = name;
  for (; *end != '\0'; ++end) name = *end == ':' ? end + 1 : name;
  return {name, end};
}

/// The code of the escape that starts `text`, or 0.
uint32_t escaped_code(std::string_view text) {
  uint16_t code = 0;
  const bool is_escape = text.size() >= 7 && text.starts_with("_x") && text[6] == '_' &&
                         std::from_chars(&text[2], &text[6], code, 16).ptr == &text[6];
  return is_escape ? code : 0;
}

}  // namespace

std::string_view XmlPart::Attributes::operator[](std::string_view name) const {
  for (const char** pair = pairs_; *pair != nullptr; pair += 2) {
    if (local_name(pair[0]) == name && std::strncmp(pair[0], "xmlns", 5) != 0) return pair[1];
  }
  return "";
}

/// Runs the body of a callback. No exception may pass through expat, so parse_piece() rethrows it.
template <typename Work>
void XmlPart::handle(void* part, Work work) noexcept {
  XmlPart& self = *static_cast<XmlPart*>(part);
  if (self.failure_) return;
  try {
    work(self);
  } catch (...) {
    self.failure_ = std::current_exception();
    XML_StopParser(self.expat_, XML_FALSE);
  }
}

XmlPart::XmlPart(std::unique_ptr<ByteSource> source, std::string path)
    : source_(std::move(source)), path_(std::move(path)) {
  const CountingScope counting(allocated_);
  expat_ = XML_ParserCreate_MM(nullptr, &kCountedMemory, nullptr);
  if (expat_ == nullptr) throw std::bad_alloc();
  XML_SetUserData(expat_, this);
  XML_SetStartElementHandler(expat_, [](void* part, const char* qualified, const char** pairs) {
    handle(part, [&](XmlPart& self) {
      const std::string_view name = local_name(qualified);
      // Each Choice of newer markup comes with a Fallback.
      if (self.skipped_depth_ != 0 || name == "rPh" || name == "extLst" || name == "Choice") {
        ++self.skipped_depth_;
      } else {
        self.open(name, Attributes(pairs));
      }
    });
  });
  XML_SetEndElementHandler(expat_, [](void* part, const char* qualified) {
    handle(part, [&](XmlPart& self) {
      self.text_ = nullptr;
      if (self.skipped_depth_ == 0) return self.close(local_name(qualified));
      --self.skipped_depth_;
    });
  });
  XML_SetCharacterDataHandler(expat_, [](void* part, const char* text, int size) {
    handle(part, [&](XmlPart& self) {
      if (self.text_ == nullptr || self.text_->append(text, size).size() <= kMaxCellBytes) return;
      throw Error(sqlstate::kProgramLimitExceeded,
                  "a cell in " + in_quotes(self.path_) + " is longer than 16 MB");
    });
  });
  XML_SetStartDoctypeDeclHandler(expat_, [](void* part, auto... /*declaration*/) {
    handle(part, [](XmlPart& self) { throw self.damaged("A workbook may not have a DOCTYPE."); });
  });
}

XmlPart::~XmlPart() {
  const CountingScope counting(allocated_);
  XML_ParserFree(expat_);
}

bool XmlPart::parse_piece(const Cancellation& cancellation) {
  if (has_ended_) return false;
  std::array<char, kXmlPieceBytes> piece;
  const size_t size = source_->read(piece, cancellation);
  has_ended_ = size == 0;
  const CountingScope counting(allocated_);
  if (XML_Parse(expat_, piece.data(), static_cast<int>(size), has_ended_ ? 1 : 0) == XML_STATUS_OK)
    return true;
  if (failure_) std::rethrow_exception(failure_);
  if (XML_GetErrorCode(expat_) == XML_ERROR_NO_MEMORY) {
    throw Error(sqlstate::kProgramLimitExceeded,
                "XML of " + in_quotes(path_) + " needs more than 16 MB to be parsed")
        .with_detail("It has a huge tag, very deep nesting or very many names.");
  }
  throw damaged(std::string("Its XML is invalid: ") + XML_ErrorString(XML_GetErrorCode(expat_)) +
                '.');
}

void XmlPart::skip_rest(const Cancellation& cancellation) {
  std::array<char, kXmlPieceBytes> piece;
  while (!has_ended_) has_ended_ = source_->read(piece, cancellation) == 0;
}

Error XmlPart::damaged(const std::string& detail) const {
  return Error(sqlstate::kBadCopyFileFormat, "workbook part " + in_quotes(path_) + " is corrupt")
      .with_detail(detail)
      .with_hint("Open the workbook in a spreadsheet program, and save it again.");
}

void undo_xml_escapes(std::string& text) {
  constexpr size_t kEscapeBytes = 7;
  if (text.find("_x") == std::string::npos) return;
  std::string plain;
  for (std::string_view rest = text; !rest.empty();) {
    uint32_t code = escaped_code(rest);
    size_t size = kEscapeBytes;
    if (code >> 10 == 0xD800 >> 10) {
      if (const uint32_t low = escaped_code(rest.substr(size)); low >> 10 == 0xDC00 >> 10) {
        code = 0x10000 + ((code & 0x3FF) << 10 | (low & 0x3FF));
        size += kEscapeBytes;
      }
    }
    if (code == 0 || code >> 11 == 0xD800 >> 11) {
      plain.push_back(rest[0]);
      size = 1;
    } else {
      append_utf8(plain, code);
    }
    rest.remove_prefix(size);
  }
  text = std::move(plain);
}

}  // namespace raw_fdw
