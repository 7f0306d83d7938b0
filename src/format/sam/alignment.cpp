#include "format/sam/alignment.h"

#include <htslib/sam.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <optional>

#include "base/ascii.h"
#include "base/bits.h"
#include "base/error.h"
#include "column/print_number.h"
#include "format/records/list_text.h"
#include "format/sam/reader.h"

namespace raw_fdw::sam {
namespace {

constexpr std::array<std::pair<std::string_view, TypeKind>, 12> kParts = {
    {{"qname", TypeKind::Text},
     {"flag", TypeKind::Int4},
     {"rname", TypeKind::Text},
     {"pos", TypeKind::Int8},
     {"mapq", TypeKind::Int4},
     {"cigar", TypeKind::Text},
     {"rnext", TypeKind::Text},
     {"pnext", TypeKind::Int8},
     {"tlen", TypeKind::Int8},
     {"seq", TypeKind::Text},
     {"qual", TypeKind::Text},
     {"tags", TypeKind::Other}}};

constexpr const char* kDamagedTags = "optional fields of the read are damaged";

struct Tag {
  std::string_view name;
  char type = 0;  ///< For an array, the type of its elements.
  bool is_array = false;
  std::string_view bytes;
};

size_t size_of(char type) {
  const size_t found = std::string_view("AcCsSiIfd").find(type);
  return found == std::string_view::npos ? 0 : "\1\1\1\2\2\4\4\4\10"[found];
}

/// Removes the next tag from `rest`, which must not be empty. Returns false if the tag is damaged.
bool take_tag(std::string_view& rest, Tag& tag) {
  if (rest.size() < 4) return false;
  tag = {rest.substr(0, 2), rest[2], rest[2] == 'B', {}};
  const bool is_string = tag.type == 'Z' || tag.type == 'H';
  const size_t begin = tag.is_array ? 8 : 3;
  if (tag.is_array) tag.type = rest[3];
  if (rest.size() < begin || (!is_string && size_of(tag.type) == 0)) return false;
  const size_t size = is_string ? std::min(rest.find('\0', begin), rest.size()) - begin
                                : size_of(tag.type) * (tag.is_array ? load<uint32_t>(&rest[4]) : 1);
  const size_t end = begin + size + (is_string ? 1 : 0);
  if (end > rest.size()) return false;
  tag.bytes = rest.substr(begin, size);
  rest.remove_prefix(end);
  return true;
}

std::string_view tags_of(const Alignment& read) {
  return read.data.substr(4 * size_t{read.cigar_size} + (size_t{read.length} + 1) / 2 +
                          read.length);
}

/// BAM has room for 65,535 CIGAR operations. A longer CIGAR is stored in the tag CG, and a
/// placeholder that clips the whole read takes its place. As in htslib, the first tag CG counts if
/// it is an array of 32-bit integers no shorter than the placeholder, and is then hidden from the
/// tags.
///
/// Returns the operations in the tag, an empty string if no tag counts, or nothing if the tags are
/// damaged.
std::optional<std::string_view> long_cigar(const Alignment& read) {
  if (!read.may_have_long_cigar || read.cigar_size == 0 ||
      load<uint32_t>(read.data.data()) != bam_cigar_gen(read.length, BAM_CSOFT_CLIP))
    return std::string_view();
  Tag tag;
  for (std::string_view rest = tags_of(read); !rest.empty() && tag.name != "CG";) {
    if (!take_tag(rest, tag)) return std::nullopt;
  }
  const bool counts = tag.name == "CG" && tag.is_array && (tag.type == 'I' || tag.type == 'i') &&
                      tag.bytes.size() / 4 >= read.cigar_size;
  return counts ? tag.bytes : std::string_view();
}

bool is_long_cigar(const Tag& tag, const Alignment& read) {
  return tag.name == "CG" && tag.bytes.data() == long_cigar(read).value_or("").data();
}

/// A float gets six significant digits, as samtools prints it.
std::string spell_number(char type, const char* bytes) {
  switch (type) {
    case 'c': return std::to_string(load<int8_t>(bytes));
    case 's': return std::to_string(load<int16_t>(bytes));
    case 'S': return std::to_string(load<uint16_t>(bytes));
    case 'i': return std::to_string(load<int32_t>(bytes));
    case 'I': return std::to_string(load<uint32_t>(bytes));
    case 'f':
    case 'd': break;
    default: return std::to_string(load<uint8_t>(bytes));
  }
  const double value = type == 'f' ? load<float>(bytes) : load<double>(bytes);
  std::string text;
  if (!std::isfinite(value)) return append_real(text, value, false), text;
  std::array<char, 32> digits{};
  return {digits.data(),
          std::to_chars(digits.begin(), digits.end(), value, std::chars_format::general, 6).ptr};
}

bool is_string(const Tag& tag) {
  return !tag.is_array && (tag.type == 'A' || tag.type == 'Z' || tag.type == 'H');
}

void add_to_list(const Tag& tag, ListText& list) {
  if (is_string(tag)) return list.add_string(tag.bytes);
  if (tag.is_array) list.open();
  for (size_t at = 0; at < tag.bytes.size(); at += size_of(tag.type))
    list.add_word(spell_number(tag.type, &tag.bytes[at]));
  if (tag.is_array) list.close();
}

}  // namespace

std::vector<FieldLocation> locate_fields(const std::vector<RecordColumn>& columns) {
  std::vector<FieldLocation> locations;
  for (const RecordColumn& column : columns) {
    const std::string& name = column.field;
    const auto* part = std::find_if(kParts.begin(), kParts.end(), [&](const auto& known) {
      return known.first == ascii_lower(name);
    });
    FieldLocation& location =
        locations.emplace_back(FieldLocation{static_cast<Part>(part - kParts.begin()), name, name});
    for (char& c : location.other_tag)
      c = is_letter(c) && !column.names_field ? static_cast<char>(c & ~0x20) : c;
    if (!column.in_file || column.may_be_absent || location.part != Part::Tag ||
        (name.size() == 2 && is_letter(name[0])))
      continue;
    throw Error(sqlstate::kInvalidParameterValue,
                "column " + in_quotes(column.name) + " names no field of a read")
        .with_hint(
            "Its name or its option \"field\" must be qname, flag, rname, pos, mapq, cigar, rnext, "
            "pnext, tlen, seq, qual, tags, or a tag such as NM.");
  }
  return locations;
}

std::vector<FoundColumn> find_columns(RecordSurvey& survey) {
  const std::string head = survey.head(4);
  const std::unique_ptr<Reader> reader =
      recognizes_binary(head) || survey.options.find("format") == "bam"
          ? make_binary_reader(survey.layout)
          : make_text_reader(survey.layout);
  const std::unique_ptr<const File> file = survey.open(survey.paths.front());
  (*FileDecoder(*reader, *file, false, survey.settings, survey.cancellation)).decode({0, 1, 1});
  std::vector<FoundColumn> columns;
  columns.reserve(kParts.size());
  for (const auto& [name, kind] : kParts) columns.push_back({.column = {std::string(name), kind}});
  columns.back().column.type = "jsonb";
  return columns;
}

void ValueExtractor::emit(const Alignment& read, uint32_t column, ValueBatch& values) {
  const auto* bases =
      reinterpret_cast<const uint8_t*>(read.data.data()) + 4 * size_t{read.cigar_size};
  const uint8_t* qualities = bases + (size_t{read.length} + 1) / 2;
  switch (locations_[column].part) {
    case Part::Qname: return values.add_bytes(read.qname);
    case Part::Flag: return values.add_integer(read.flag);
    case Part::Rname: return values.add_bytes(read.rname);
    case Part::Pos: return values.add_integer(read.pos + 1);
    case Part::Mapq: return values.add_integer(read.mapq);
    case Part::Cigar: return emit_cigar(read, values);
    case Part::Rnext: return values.add_bytes(read.rnext);
    case Part::Pnext: return values.add_integer(read.pnext + 1);
    case Part::Tlen: return values.add_integer(read.tlen);
    case Part::Tags: return emit_tags(read, values);
    case Part::Tag: return emit_tag(read, column, values);
    case Part::Seq:
      text_.resize(read.length);
      for (size_t i = 0; i < read.length; ++i) text_[i] = seq_nt16_str[bam_seqi(bases, i)];
      return values.add_text(read.length == 0 ? "*" : std::string_view(text_));
    case Part::Qual:
      text_.resize(read.length == 0 || qualities[0] == 0xFF ? 0 : read.length);
      std::transform(qualities, qualities + text_.size(), text_.begin(),
                     [](uint8_t quality) { return quality + '!'; });
      return values.add_bytes(text_.empty() ? "*" : std::string_view(text_));
  }
}

void ValueExtractor::emit_cigar(const Alignment& read, ValueBatch& values) {
  const std::optional<std::string_view> in_tag = long_cigar(read);
  if (!in_tag) return values.add_fault(kDamagedTags);
  const std::string_view operations =
      in_tag->empty() ? read.data.substr(0, 4 * size_t{read.cigar_size}) : *in_tag;
  text_.clear();
  for (size_t at = 0; at < operations.size(); at += 4) {
    const auto operation = load<uint32_t>(&operations[at]);
    text_.append(std::to_string(bam_cigar_oplen(operation))).push_back(bam_cigar_opchr(operation));
  }
  values.add_text(text_.empty() ? "*" : std::string_view(text_));
}

void ValueExtractor::emit_tags(const Alignment& read, ValueBatch& values) {
  text_ = "{";
  Tag tag;
  for (std::string_view rest = tags_of(read); !rest.empty();) {
    if (!take_tag(rest, tag)) return values.add_fault(kDamagedTags);
    if (is_long_cigar(tag, read)) continue;
    append_json_string(text_.append(text_.size() == 1 ? "" : ","), tag.name);
    ListText list(text_.append(":"), true);
    add_to_list(tag, list);
  }
  values.add_bytes(text_.append("}"));
}

void ValueExtractor::emit_tag(const Alignment& read, uint32_t column, ValueBatch& values) {
  const FieldLocation& location = locations_[column];
  const RecordColumn& spec = columns_[column];
  std::optional<Tag> found;
  Tag tag;
  for (std::string_view rest = tags_of(read);
       !rest.empty() && !(found && found->name == location.tag);) {
    if (!take_tag(rest, tag)) return values.add_fault(kDamagedTags);
    if (is_long_cigar(tag, read)) continue;
    if (tag.name == location.tag || (!found && tag.name == location.other_tag)) found = tag;
  }
  if (!found) return values.add_null();
  text_.clear();
  if (spec.is_array || spec.form == RecordColumn::Form::Json) {
    ListText list(text_, !spec.is_array);
    if (spec.is_array && !found->is_array) list.open();
    add_to_list(*found, list);
    if (spec.is_array && !found->is_array) list.close();
  } else if (is_string(*found)) {
    text_ = found->bytes;
  } else {
    if (found->is_array) text_ = found->type;
    for (size_t at = 0; at < found->bytes.size(); at += size_of(found->type)) {
      text_.append(found->is_array ? "," : "").append(spell_number(found->type, &found->bytes[at]));
    }
  }
  values.add_bytes(text_);
}

}  // namespace raw_fdw::sam
