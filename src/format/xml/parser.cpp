#include "format/xml/parser.h"

#define XML_DTD  // Makes expat.h declare its limit on the expansion of entities.
#include <expat.h>

#include <algorithm>

#include "base/error.h"
#include "format/reader.h"
#include "format/xml/markup.h"

namespace raw_fdw::xml {
namespace {

using NodeKind = Tree::Node::Kind;

/// Expat recurses for each entity in a chain, so the number of entities bounds its stack.
constexpr size_t kMostEntities = 1000;
constexpr float kMostExpansion = 20;

}  // namespace

Parser::Parser(size_t most_bytes)
    : expat_(XML_ParserCreate("UTF-8"), XML_ParserFree), most_bytes_(most_bytes) {
  if (!expat_) throw std::bad_alloc();
}

/// Runs the body of a callback. No exception may pass through expat, so feed() rethrows it.
template <typename Work>
void Parser::handle(void* parser, Work work) noexcept {
  Parser& self = *static_cast<Parser*>(parser);
  if (self.exception_ || self.fault_.code != nullptr) return;
  try {
    work(self);
  } catch (...) {
    self.exception_ = std::current_exception();
    XML_StopParser(self.expat_.get(), XML_FALSE);
  }
}

void Parser::refuse(const char* message) {
  fault_ = {message, sqlstate::kProgramLimitExceeded};
  XML_StopParser(expat_.get(), XML_FALSE);
}

void Parser::add(NodeKind kind, std::string_view name, std::string_view value) {
  std::string& characters = tree_.characters;
  if (characters.size() + name.size() + value.size() > most_bytes_) {
    return refuse(kRecordTooLong);
  }
  if (!std::exchange(in_text_, kind == NodeKind::Text) || kind != NodeKind::Text) {
    const auto at = static_cast<uint32_t>(characters.size());
    tree_.nodes.push_back({kind, kind == NodeKind::Attribute && prefixes_.is_nil(name), at,
                           static_cast<uint32_t>(at + name.size()),
                           static_cast<uint32_t>(tree_.nodes.size() + 1)});
  }
  characters.append(name).append(value);
}

bool Parser::admits_defaults(const char** attributes) {
  constexpr uint64_t kHarmlessBytes = 8 << 20;
  for (attributes += XML_GetSpecifiedAttributeCount(expat_.get()); *attributes != nullptr;
       ++attributes)
    defaulted_ += 1 + std::string_view(*attributes).size();
  return defaulted_ <= std::max(kHarmlessBytes, fed_ * static_cast<uint64_t>(kMostExpansion));
}

void Parser::start(InstancePrefixes prefixes) {
  XML_Parser expat = expat_.get();
  XML_ParserReset(expat, "UTF-8");
  XML_SetUserData(expat, this);
  XML_SetBillionLaughsAttackProtectionMaximumAmplification(expat, kMostExpansion);
  XML_SetStartElementHandler(expat, [](void* parser, const char* name, const char** attributes) {
    handle(parser, [&](Parser& self) {
      ++self.elements_;
      if (!self.admits_defaults(attributes))
        return self.refuse(
            "default attributes expand to more than 20 times the size of the document");
      self.prefixes_.open(attributes);
      if (!self.building_) return;
      if (self.open_.size() == kMaxDepth)
        return self.refuse("elements are nested more than 1000 deep");
      self.open_.push_back(self.tree_.nodes.size());
      self.add(NodeKind::Element, name, "");
      for (; *attributes != nullptr; attributes += 2)
        self.add(NodeKind::Attribute, attributes[0], attributes[1]);
    });
  });
  XML_SetEndElementHandler(expat, [](void* parser, const char* /*name*/) {
    handle(parser, [](Parser& self) {
      self.prefixes_.close();
      if (!self.building_ || self.open_.empty()) return;
      self.tree_.nodes[self.open_.back()].end = self.tree_.nodes.size();
      self.open_.pop_back();
      self.in_text_ = false;
    });
  });
  XML_SetCharacterDataHandler(expat, [](void* parser, const char* text, int size) {
    handle(parser, [&](Parser& self) {
      if (self.building_ && !self.open_.empty())
        self.add(NodeKind::Text, "", {text, static_cast<size_t>(size)});
    });
  });
  XML_SetEntityDeclHandler(expat, [](void* parser, auto... /*declaration*/) {
    handle(parser, [](Parser& self) {
      if (++self.entities_ > kMostEntities)
        self.refuse("the document declares more than 1000 entities");
    });
  });
  XML_SetExternalEntityRefHandler(
      expat, [](XML_Parser /*parser*/, auto... /*entity*/) -> int { return XML_STATUS_ERROR; });
  fed_ = defaulted_ = entities_ = 0;
  prefixes_ = std::move(prefixes);
  fault_ = {};
  exception_ = nullptr;
  building_ = false;
  // Without standalone="yes", expat would silently drop entities that an external DTD might define.
  feed(R"(<?xml version="1.0" standalone="yes"?>)");
}

bool Parser::feed(std::string_view piece, bool final) {
  XML_Parser expat = expat_.get();
  const uint64_t before = std::exchange(fed_, fed_ + piece.size());
  if (XML_Parse(expat, piece.data(), static_cast<int>(piece.size()), final ? 1 : 0) ==
      XML_STATUS_OK)
    return true;
  const XML_Error error = XML_GetErrorCode(expat);
  if (exception_) std::rethrow_exception(exception_);
  if (error == XML_ERROR_NO_MEMORY) throw std::bad_alloc();
  if (error == XML_ERROR_AMPLIFICATION_LIMIT_BREACH) {
    fault_ = {"entities expand to more than 20 times the size of the document",
              sqlstate::kProgramLimitExceeded};
  } else if (fault_.code == nullptr) {
    const char* reason =
        error == XML_ERROR_EXTERNAL_ENTITY_HANDLING ? "external entities are not read"
        : error == XML_ERROR_NO_ELEMENTS            ? "the file ends before its root element does"
                                                    : XML_ErrorString(error);
    fault_ = {std::string("invalid XML: ") + reason, sqlstate::kBadCopyFileFormat};
  }
  fault_.position =
      std::clamp<uint64_t>(std::max<int64_t>(XML_GetCurrentByteIndex(expat), 0), before, fed_) -
      before;
  return false;
}

bool Parser::build(std::string_view piece) {
  constexpr size_t kKeptBytes = 1 << 20;
  if (tree_.characters.capacity() > kKeptBytes)
    Tree().nodes.swap(tree_.nodes), std::string().swap(tree_.characters);
  tree_.nodes.clear();
  tree_.characters.clear();
  open_.clear();
  building_ = true;
  const bool parsed = feed(piece);
  building_ = false;
  if (!parsed || (!tree_.nodes.empty() && open_.empty())) return parsed;
  fault_ = {"invalid XML: the record's element is not closed", sqlstate::kBadCopyFileFormat};
  return false;
}

}  // namespace raw_fdw::xml
