#pragma once

#include <optional>
#include <string>
#include <vector>

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// The files of a folder or a glob as the planner has listed them, on their way to the plan's first
/// execution. A listing serves once, and only a client's own query that runs straight after it was
/// planned. So the query sees the files that were there when it began.
class PlannedListing {
 public:
  /// Keeps the listing in place of any other of the same table. Returns a ticket for the plan, or 0
  /// if the query is planned for a function or a command, which may run it later.
  static int keep(Oid relation, std::vector<std::string> paths);
  /// Call when an executor starts. The result is empty unless the ticket's listing is still kept.
  static PlannedListing claim(Oid relation, int ticket);

  /// Gives the paths once, unless the client has sent another message.
  std::optional<std::vector<std::string>> take_if_current();

 private:
  std::optional<std::vector<std::string>> paths_;
  TimestampTz statement_ = 0;
};

}  // namespace raw_fdw::pg
