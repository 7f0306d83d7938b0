#include "pg/table/planned_listing.h"

#include <map>
#include <utility>

#include "pg/api/owned.h"

extern "C" {
#include <tcop/pquery.h>
}

namespace raw_fdw::pg {
namespace {

struct KeptListing;
std::map<Oid, KeptListing*> kept_listings;

/// It lives until it is claimed or replaced, or its transaction ends.
struct KeptListing final : Owned {
  KeptListing(Oid table, int number, PlannedListing files)
      : relation(table), ticket(number), listing(std::move(files)) {
    kept_listings[relation] = this;
  }
  ~KeptListing() override { kept_listings.erase(relation); }

  Oid relation;
  int ticket;
  PlannedListing listing;
};

}  // namespace

int PlannedListing::keep(Oid relation, std::vector<std::string> paths) {
  // A command runs in a portal, and a function that is called without one has an error context.
  if (ActivePortal != nullptr || error_context_stack != nullptr) return 0;
  static int last_ticket = 0;
  last_ticket = last_ticket % INT_MAX + 1;
  if (const auto earlier = kept_listings.find(relation); earlier != kept_listings.end())
    Owned::destroy(earlier->second);
  PlannedListing listing;
  listing.paths_ = std::move(paths);
  listing.statement_ = GetCurrentStatementStartTimestamp();
  const InContext scope(TopTransactionContext);
  return Owned::make<KeptListing>(relation, last_ticket, std::move(listing))->ticket;
}

PlannedListing PlannedListing::claim(Oid relation, int ticket) {
  const auto found = kept_listings.find(relation);
  if (found == kept_listings.end() || found->second->ticket != ticket) return {};
  PlannedListing listing = std::move(found->second->listing);
  Owned::destroy(found->second);
  return listing;
}

std::optional<std::vector<std::string>> PlannedListing::take_if_current() {
  if (statement_ != GetCurrentStatementStartTimestamp()) paths_.reset();
  return std::exchange(paths_, std::nullopt);
}

}  // namespace raw_fdw::pg
