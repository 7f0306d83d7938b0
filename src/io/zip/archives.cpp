#include "io/zip/archives.h"

#include "base/ascii.h"
#include "io/file_errors.h"
#include "io/paths.h"
#include "io/stream/stream_file.h"
#include "io/zip/member_source.h"

namespace raw_fdw {
namespace {

using Names = std::span<const std::string_view>;

/// An archive within another is inflated again for each of its members.
constexpr uint64_t kMaxInnerArchiveBytes = 256 << 20;

struct OpenArchive {
  OpenArchive(std::shared_ptr<const File> opened, const Cancellation& cancellation)
      : file(std::move(opened)), directory(ZipDirectory::of(*file, cancellation)) {}

  std::unique_ptr<File> open(const ZipMember& member) const {
    return std::make_unique<StreamFile>(
        file, file->path() + '/' + member.name,
        file->version().of_part(hash_bytes(member.name), member.stored_size),
        [archive = *this, &member](const Cancellation& cancellation) {
          return read_member(with_own_cursor(archive.file), *archive.directory, member,
                             cancellation);
        });
  }

  OpenArchive open_inner(const ZipMember& member, const Cancellation& cancellation) const {
    const std::string path = in_quotes(file->path() + '/' + member.name);
    const char* hint =
        "Unpack the outer archive, or choose other files with the option \"member\".";
    if (file->stored()) {
      throw Error(sqlstate::kProgramLimitExceeded, "ZIP archive " + path + " is nested too deeply")
          .with_detail("An archive may lie within another, but no deeper.")
          .with_hint(hint);
    }
    if (member.size > kMaxInnerArchiveBytes) {
      throw Error(sqlstate::kProgramLimitExceeded,
                  "ZIP archive " + path + " is too large to be read within another")
          .with_detail("The limit is 256 MB.")
          .with_hint(hint);
    }
    return {open(member), cancellation};
  }

  /// Opens the member at `name`, which may lead through an inner archive. Null if there is none.
  std::unique_ptr<File> find(std::string_view name, const Cancellation& cancellation) const {
    if (const ZipMember* member = directory->find(name)) return open(*member);
    for (size_t end = name.find('/'); end != name.npos; end = name.find('/', end + 1)) {
      const ZipMember* inner = directory->find(name.substr(0, end));
      if (inner != nullptr && has_zip_ending(inner->name))
        return open_inner(*inner, cancellation).find(name.substr(end + 1), cancellation);
    }
    return nullptr;
  }

  std::shared_ptr<const File> file;
  std::shared_ptr<const ZipDirectory> directory;
};

/// For each count of the leading names of `glob`, whether they match all of `names`.
std::vector<bool> match_glob(Names glob, Names names, const Cancellation& cancellation) {
  std::vector<bool> reached(glob.size() + 1);
  const auto pass_empty_matches = [&] {
    for (size_t i = 0; i + 1 < glob.size(); ++i)
      reached[i + 1] = reached[i + 1] || (reached[i] && glob[i] == "**");
  };
  reached[0] = true;
  for (const std::string_view name : names) {
    cancellation.check();
    pass_empty_matches();
    std::vector<bool> next(reached.size());
    for (size_t i = 0; i < glob.size(); ++i) {
      if (!reached[i]) continue;
      const bool any_depth = glob[i] == "**";
      if (any_depth && !is_hidden(name)) next[i] = true;
      if ((!any_depth || i + 1 == glob.size()) && name_matches(glob[i], name)) next[i + 1] = true;
    }
    reached = std::move(next);
  }
  return reached;
}

/// If `glob` chooses the member at `names`, the rest of the glob, which is for an inner archive.
std::optional<Names> choose_member(Names glob, Names names, const Cancellation& cancellation) {
  if (glob.size() <= names.size() && std::ranges::equal(glob, names.first(glob.size()))) {
    const bool is_left_out = std::ranges::any_of(names.subspan(glob.size()), is_hidden);
    return is_left_out ? std::nullopt : std::optional(Names());
  }
  const std::vector<bool> reached = match_glob(glob, names, cancellation);
  if (reached.back() && !glob.empty()) return Names();
  // As `**` follows no link, it enters no archive.
  for (size_t i = 1; i < glob.size() && has_zip_ending(names.back()); ++i) {
    if (reached[i] && name_matches(glob[i - 1], names.back()) && glob[i - 1] != "**")
      return glob.subspan(i);
  }
  return std::nullopt;
}

void collect_members(const OpenArchive& archive, Names glob, const std::string& prefix,
                     std::vector<std::string>& found, const Cancellation& cancellation) {
  std::string literal;
  for (const std::string_view name : glob) literal.append(literal.empty() ? "" : "/").append(name);
  const ZipMember* named = archive.directory->find(literal);
  for (const ZipMember& member : archive.directory->members()) {
    if (named != nullptr && named != &member) continue;
    const std::optional<Names> rest = choose_member(glob, path_parts(member.name), cancellation);
    if (!rest) continue;
    if (has_zip_ending(member.name)) {
      collect_members(archive.open_inner(member, cancellation), *rest, prefix + member.name + '/',
                      found, cancellation);
    } else {
      found.push_back(prefix + member.name);
    }
    if (found.size() > kMaxZipMembers) throw too_many_members_error(archive.file->path());
  }
}

Error no_member_error(const File& archive, const std::string& glob,
                      const Cancellation& cancellation) {
  constexpr size_t kMostShown = 10;
  const std::shared_ptr<const ZipDirectory> directory = ZipDirectory::of(archive, cancellation);
  const std::vector<ZipMember>& members = directory->members();
  std::string names;
  for (size_t i = 0; i < std::min(members.size(), kMostShown); ++i)
    names.append(i == 0 ? "It has " : ", ").append(in_quotes(members[i].name));
  if (members.size() > kMostShown) names += " and others";
  return Error(sqlstate::kUndefinedFile,
               "ZIP archive " + in_quotes(archive.path()) + " has no member " + in_quotes(glob))
      .with_detail(members.empty() ? "It is empty." : names + '.')
      .with_hint("Check the option \"member\". In a glob, **/ matches any folders.");
}

Error not_zip_error(const std::string& path) {
  return Error(sqlstate::kBadCopyFileFormat, "file " + in_quotes(path) + " is not a ZIP archive")
      .with_hint(R"(Check the options "compression" and "member".)");
}

/// The chosen members of one of a table's files, or nothing if the file is to be read as it is.
std::optional<std::vector<std::string>> members_of_file(const FileSystem& file_system,
                                                        const std::string& path, bool is_alone,
                                                        const Packing& packing,
                                                        const Cancellation& cancellation) {
  using enum Packing::Compression;
  const bool is_stated = packing.compression == Zip || (packing.member && is_alone);
  if (!is_stated && !(packing.compression == Auto && has_zip_ending(path))) return std::nullopt;
  std::shared_ptr<const File> file;
  try {
    file = file_system.open(path, {.cancellation = &cancellation});
  } catch (const Error& error) {
    if (error.sqlstate != sqlstate::kUndefinedFile) throw;
    return std::nullopt;
  }
  std::string head(kZipMagicBytes, '\0');
  head.resize(file->read_up_to(0, head, cancellation));
  if (!starts_zip(head)) {
    if (is_stated) throw not_zip_error(path);
    return std::nullopt;
  }
  if (!packing.member &&
      ZipDirectory::of(*file, cancellation)->kind() != ZipDirectory::Kind::Archive)
    return std::nullopt;
  std::vector<std::string> names = list_members(file, packing.member.value_or(""), cancellation);
  if (names.empty() && is_alone && packing.member)
    throw no_member_error(*file, *packing.member, cancellation);
  return names;
}

}  // namespace

bool has_zip_ending(std::string_view path) {
  return path.size() > 4 && ascii_lower(path.substr(path.size() - 4)) == ".zip";
}

std::optional<std::vector<std::string>> list_table_files(const FileSystem& file_system,
                                                         const std::string& path,
                                                         const Packing& packing,
                                                         const Cancellation& cancellation) {
  std::optional<std::vector<std::string>> listed = file_system.list(path, cancellation);
  const bool is_alone = !listed;
  std::vector<std::string> files;
  bool has_archive = false;
  for (std::string& file : std::move(listed).value_or(std::vector{path})) {
    const auto names = members_of_file(file_system, file, is_alone, packing, cancellation);
    if (!names) {
      files.push_back(std::move(file));
      continue;
    }
    has_archive = true;
    for (const std::string& name : *names) files.emplace_back(file).append("/").append(name);
    if (files.size() > kMaxFiles) throw too_many_files_error();
  }
  if (is_alone && !has_archive) return std::nullopt;
  if (has_archive) std::ranges::sort(files);
  if (packing.sheet) std::erase_if(files, is_workbook_lock);
  return files;
}

std::vector<std::string> list_members(const std::shared_ptr<const File>& archive,
                                      const std::string& glob, const Cancellation& cancellation) {
  std::vector<std::string_view> names = path_parts(glob);
  std::erase(names, ".");
  std::vector<std::string> found;
  collect_members({archive, cancellation}, names, "", found, cancellation);
  std::ranges::sort(found);
  return found;
}

std::optional<FileVersion> version_of_member(const std::shared_ptr<const File>& archive,
                                             const std::string& path,
                                             const Cancellation& cancellation) {
  const std::string name = path.substr(archive->path().size() + 1);
  const std::unique_ptr<File> member = OpenArchive(archive, cancellation).find(name, cancellation);
  return member ? std::optional(member->version()) : std::nullopt;
}

std::unique_ptr<File> open_member(const std::shared_ptr<const File>& archive,
                                  const std::string& path, bool was_listed,
                                  const Cancellation& cancellation) {
  const std::string name = path.substr(archive->path().size() + 1);
  std::unique_ptr<File> member = OpenArchive(archive, cancellation).find(name, cancellation);
  if (member) return member;
  if (was_listed) throw archive->changed_error().with_hint("Run the query again.");
  throw no_member_error(*archive, name, cancellation)
      .with_hint(R"(For a glob, name the archive in "filename" and give the option "member".)");
}

std::unique_ptr<const File> open_only_member(std::shared_ptr<const File> archive) {
  auto open = [archive](const Cancellation& cancellation) {
    if (!starts_zip(archive->peek(0, kZipMagicBytes))) throw not_zip_error(archive->path());
    const std::shared_ptr<const ZipDirectory> directory = ZipDirectory::of(*archive, cancellation);
    if (directory->kind() != ZipDirectory::Kind::Archive)
      throw document_error(archive->path(), directory->kind());
    const std::vector<std::string> names = list_members(archive, "", cancellation);
    if (const ZipMember* member = names.size() == 1 ? directory->find(names[0]) : nullptr)
      return read_member(archive, *directory, *member, cancellation);
    throw Error(sqlstate::kBadCopyFileFormat, "file " + in_quotes(archive->path()) +
                                                  " is a ZIP archive of " +
                                                  std::to_string(names.size()) + " data files")
        .with_hint(R"(Set the option "compression" to 'zip' to read all, or give "member".)");
  };
  return std::make_unique<StreamFile>(std::move(archive), std::move(open));
}

}  // namespace raw_fdw
