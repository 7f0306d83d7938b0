// Fuzzes the parser of jsonb and array values, and the operators on its nodes.

#include <simdjson.h>

#include "derived/jsonb.h"
#include "target.h"

namespace raw_fdw::fuzz {
namespace {

/// A copy without padding, so that a sanitizer sees any read past the text.
std::vector<char> exact_copy(std::string_view text) { return {text.begin(), text.end()}; }

std::string printed_document(const DocumentNode& value) {
  Buffer<char> text;
  require(jsonb::print(value, text, SIZE_MAX), "printing without a limit succeeds");
  return {text.data(), text.size()};
}

void parse_document(Input& input) {
  const TypeKind elements = input.pick({TypeKind::Other, TypeKind::Text, TypeKind::Int2});
  const Charset charset = input.pick({Charset::Utf8, Charset::SingleByte, Charset::Foreign});
  const PathStep step{input.flag(), input.flag(), "a", static_cast<int32_t>(input.below(5)) - 2};
  const std::vector<char> text = exact_copy(input.text());
  Document document;
  const DocumentNode* root = document.parse({text.data(), text.size()}, elements, charset);
  if (root == nullptr) return;
  if (const DocumentNode* found = jsonb::follow(*root, {&step, 1}))
    require(found >= root && found->next() <= root->next(), "a path stays within the document");

  const std::string printed = printed_document(*root);
  require(printed.find('\0') == printed.npos, "no value has a zero byte");
  require(charset != Charset::Utf8 || valid_utf8_prefix(printed) == printed.size(),
          "the strings are in the database's encoding");
  Document again;
  const DocumentNode* copy = again.parse(printed, TypeKind::Other, charset);
  if (copy == nullptr) return require(printed.size() > 1000, "only a long number is declined");
  require(printed_document(*copy) == printed, "a printed value prints as itself");
  require(jsonb::contains(*root, *copy).value_or(true), "a value contains its printed form");

  if (elements != TypeKind::Other || charset == Charset::SingleByte) return;
  simdjson::dom::parser parser;
  const simdjson::padded_string padded(input.text());
  const simdjson::error_code error = parser.parse(padded).error();
  require(error == simdjson::SUCCESS || error == simdjson::NUMBER_ERROR, "only JSON is accepted");
}

}  // namespace

std::vector<Target> document_targets() {
  return {{"documents",
           parse_document,
           {{R"({"a": [1.50e1, -0, "\u00e9\ud83d\ude00\n", {"b": null}], "a": true, "": {}})"},
            {R"({a, b c,"q\"",""})", {1}},
            {"{1,-32768}", {2}}},
           20000}};
}

}  // namespace raw_fdw::fuzz
