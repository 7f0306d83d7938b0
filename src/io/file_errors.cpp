#include "io/file_errors.h"

#include <cerrno>
#include <system_error>

#include "io/file_system.h"

namespace raw_fdw {
namespace {

constexpr const char* kAccessHint =
    "The server's operating system user needs access to the file and the folders above it.";

const char* sqlstate_for(int error) {
  switch (error) {
    case ENOENT: return sqlstate::kUndefinedFile;
    case EACCES:
    case EPERM: return sqlstate::kInsufficientPrivilege;
    case ENOTDIR: return sqlstate::kWrongObjectType;
    case ENOSPC:
    case EDQUOT: return sqlstate::kDiskFull;
    case EMFILE:
    case ENFILE:
    case ENOMEM: return sqlstate::kInsufficientResources;
    default: return sqlstate::kIoError;
  }
}

}  // namespace

Error system_error(int error, const std::string& action) {
  return {sqlstate_for(error),
          "could not " + action + ": " + std::generic_category().message(error)};
}

Error not_regular_error(const std::string& path, const std::string& kind) {
  return Error(sqlstate::kWrongObjectType, in_quotes(path) + " is " + kind)
      .with_hint("Name a regular file. A stream can be read through the option \"program\".");
}

Error open_error(int error, const char* kind, const std::string& path) {
  const char* hint = "";
  if (error == ENOENT) {
    hint =
        "The file is read by the server, not by the client. A relative path starts at the data "
        "directory.";
  } else if (error == EACCES) {
    hint = kAccessHint;
  }
  return system_error(error, std::string("open ") + kind + ' ' + in_quotes(path) + " for reading")
      .with_hint(hint);
}

Error stat_error(int error, const std::string& path) {
  return system_error(error, "stat file " + in_quotes(path))
      .with_hint(error == EACCES ? kAccessHint : "");
}

Error too_many_files_error() {
  return Error(sqlstate::kProgramLimitExceeded,
               "a table can have at most " + std::to_string(kMaxFiles) + " files")
      .with_hint("Name fewer with a glob, or make several tables.");
}

bool is_absence(int error) { return error == ENOENT || error == ENOTDIR; }

}  // namespace raw_fdw
