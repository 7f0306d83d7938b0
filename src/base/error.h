#pragma once

#include <cstdint>
#include <exception>
#include <string>
#include <string_view>
#include <utility>

namespace raw_fdw {

/// The SQLSTATEs that raw_fdw raises, under PostgreSQL's names.
namespace sqlstate {
inline constexpr const char* kFeatureNotSupported = "0A000";
inline constexpr const char* kNumericValueOutOfRange = "22003";
inline constexpr const char* kDatetimeFieldOverflow = "22008";
inline constexpr const char* kCharacterNotInRepertoire = "22021";
inline constexpr const char* kInvalidParameterValue = "22023";
inline constexpr const char* kBadCopyFileFormat = "22P04";
inline constexpr const char* kInvalidTextRepresentation = "22P02";
inline constexpr const char* kExternalRoutineException = "38000";
inline constexpr const char* kSerializationFailure = "40001";
inline constexpr const char* kInsufficientPrivilege = "42501";
inline constexpr const char* kSyntaxError = "42601";
inline constexpr const char* kWrongObjectType = "42809";
inline constexpr const char* kInsufficientResources = "53000";
inline constexpr const char* kProgramLimitExceeded = "54000";
inline constexpr const char* kTooManyColumns = "54011";
inline constexpr const char* kIoError = "58030";
inline constexpr const char* kUndefinedColumn = "42703";
inline constexpr const char* kNullValueNotAllowed = "22004";
inline constexpr const char* kNotInPrerequisiteState = "55000";
inline constexpr const char* kDatatypeMismatch = "42804";
inline constexpr const char* kDiskFull = "53100";
inline constexpr const char* kObjectInUse = "55006";
inline constexpr const char* kLockNotAvailable = "55P03";
inline constexpr const char* kQueryCanceled = "57014";
inline constexpr const char* kUndefinedFile = "58P01";
inline constexpr const char* kFdwDynamicParameterValueNeeded = "HV002";
inline constexpr const char* kFdwInvalidOptionName = "HV00D";
}  // namespace sqlstate

/// An error for the user, in PostgreSQL's parts: a short lower-case message, facts in the detail,
/// advice in the hint, and the location in the context.
class Error : public std::exception {
 public:
  Error(std::string code, std::string primary)
      : sqlstate(std::move(code)), message(std::move(primary)) {}

  Error&& with_detail(std::string text) && { return set(detail, std::move(text)); }
  Error&& with_hint(std::string text) && { return set(hint, std::move(text)); }
  Error&& with_context(std::string text) && { return set(context, std::move(text)); }

  /// Whether the error is about the bytes that were read, rather than a failure to read them.
  bool is_about_content() const {
    return sqlstate.starts_with("22") || sqlstate == sqlstate::kProgramLimitExceeded;
  }

  const char* what() const noexcept override { return message.c_str(); }

  std::string sqlstate;
  std::string message;
  std::string detail;
  std::string hint;
  std::string context;

 private:
  Error&& set(std::string& part, std::string text) {
    part = std::move(text);
    return std::move(*this);
  }
};

/// `text` in double quotes, as messages show names.
inline std::string in_quotes(std::string_view text) { return '"' + std::string(text) + '"'; }

/// The context line for a location in a file. `line` may be 0, and `column` empty.
inline std::string describe_location(std::string_view path, uint64_t line,
                                     std::string_view column) {
  std::string location = "file " + in_quotes(path);
  if (line != 0) location.append(", line ").append(std::to_string(line));
  if (!column.empty()) location.append(", column ").append(column);
  return location;
}

}  // namespace raw_fdw
