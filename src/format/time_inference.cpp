// Finds the columns of dates and times that PostgreSQL does not read as they are, and their
// formats.

#include <chrono>
#include <map>
#include <tuple>

#include "base/error.h"
#include "format/inference_steps.h"

namespace raw_fdw {
namespace {

using TimeCandidate = ColumnGuess::Candidate;
/// Maps each order of day, month and year to its shortest format.
using DateOrders = std::map<std::string, const TimeCandidate*>;

constexpr std::string_view kWordsOfBirth =
    "*birth* born dob *geburt* geboorte* *naissance *nacim* nasc*";
constexpr std::string_view kWordsOfCodes =
    "*version* ver release rev revision build firmware *code id no nr number ref part sku";
constexpr std::string_view kWordsOfFuture =
    "exp expir* matur* due until till thru through to end ends ending enddate duedate renew* "
    "valid* deadline next retire* terminat* payoff target ablauf* ende bis fin venc*";

/// The date of a format, without its time.
std::string date_part(const std::string& format) {
  const std::string date = format.substr(0, format.find("HH"));
  return date.substr(0, date.find_last_not_of(",: ") + 1);
}

int current_year() {
  using namespace std::chrono;
  return static_cast<int>(year_month_day(floor<days>(system_clock::now())).year());
}

/// Drops the order with a two-digit year in front, which is rare, unless the values support it.
void drop_unlikely_year_first(DateOrders& orders, bool is_known_to_be_date) {
  const auto first = std::ranges::find_if(orders, [](const auto& order) {
    return order.first.starts_with("YY") && !order.first.starts_with("YYYY");
  });
  if (first == orders.end()) return;
  if (orders.size() == 1) {  // Such values are more likely codes.
    if (!is_known_to_be_date) orders.clear();
    return;
  }
  // Read backwards, the days of one month would be spread over many years.
  const TimeCandidate& rare = *first->second;
  const TimeCandidate& usual = *orders.begin()->second;
  const char separator = first->first[2];
  const int wider =
      (rare.latest_year - rare.earliest_year) - (usual.latest_year - usual.earliest_year);
  const bool only_rare_is_ahead =
      rare.latest_year > current_year() && usual.latest_year <= current_year();
  if (separator != '-' && (wider >= (separator == '.' ? 0 : 2) || only_rare_is_ahead))
    orders.erase(first);
}

/// Whether dates such as 22.04.03 or 20-11-45 may as well be versions or sort codes. They count as
/// dates under a fitting name, or under a neutral one if they reach into recent years.
bool may_be_codes(const OpenColumn& column, const TimeCandidate& candidate) {
  constexpr int kRecentYear = 2015;
  constexpr int kNearFuture = 5;
  const Spelling& spelling = candidate.spelling;
  if (column.chosen_kind || !spelling.has_short_year() ||
      spelling.time_format.find_first_not_of("DMY.-") != std::string::npos ||
      column.is_named_like_time() || column.is_named_like(kWordsOfBirth))
    return false;
  return column.is_named_like(kWordsOfCodes) || candidate.latest_year < kRecentYear ||
         candidate.latest_year > current_year() + kNearFuture;
}

class TimeChooser {
 public:
  TimeChooser(const OptionValues& options, std::vector<Note>& notes)
      : options_(options), notes_(notes) {}

  void run(const OpenColumns& all) {
    OpenColumns open;
    for (const OpenColumn* column : all) {
      if (column->is_undecided()) {
        open.push_back(column);
      } else if (is_time_type(column->result.kind)) {
        const bool is_usual = is_time_type(column->guess.usual.kind()) || column->guess.values == 0;
        is_usual ? accept_as_usual(*column) : open.push_back(column);
      }
    }
    // A column whose values settle the order of day and month settles it for the others too.
    std::set<std::string> proven;
    if (const auto given = options_.find("date_format")) proven.insert(*given);
    for (const OpenColumn* column : open) {
      const DateOrders orders = orders_of(*column);
      if (orders.size() == 1 && !may_be_codes(*column, *orders.begin()->second))
        proven.insert(orders.begin()->first);
    }
    for (const OpenColumn* column : open) {
      const DateOrders possible = orders_of(*column);
      DateOrders orders = possible;
      std::erase_if(orders, [&](const auto& order) { return !proven.contains(order.first); });
      if (orders.size() == 1 && !is_code_beside_dates(*column, *orders.begin()->second)) {
        accept(*column, *orders.begin()->second);
      } else if (possible.size() == 1) {
        note(*column, {"values may be codes or dates in ", consequence_for(*column),
                       "If they are dates, give the option \"date_format\" as '" +
                           possible.begin()->second->spelling.time_format + "'."});
      } else if (!possible.empty()) {
        doubt_order(*column, possible);
      } else if (column->chosen_kind) {
        leave_to_postgres(*column);
      } else {
        note_unknown_zones(*column);
      }
    }
    for (const auto& [words, columns] : findings_)
      notes_.push_back({words.before + name_columns(columns) + words.after, words.hint});
  }

 private:
  /// A note without the names of its columns.
  struct Finding {
    std::string before;
    std::string after;
    std::string hint{};

    bool operator<(const Finding& other) const {
      return std::tie(before, after, hint) < std::tie(other.before, other.after, other.hint);
    }
  };

  void note(const OpenColumn& column, const Finding& finding) {
    findings_[finding].push_back(&column);
  }

  std::string consequence_for(const OpenColumn& column) const {
    return raw_fdw::consequence_for(column, options_);
  }

  /// Another column's dates settle the order, but do not make dates of what is named like a code.
  bool is_code_beside_dates(const OpenColumn& column, const TimeCandidate& format) const {
    return !is_given(format) && may_be_codes(column, format) && column.is_named_like(kWordsOfCodes);
  }

  bool is_given(const TimeCandidate& candidate) const {
    return options_.find(format_option_for(candidate.target)) == candidate.spelling.time_format;
  }

  DateOrders orders_of(const OpenColumn& column) const {
    const std::optional<uint64_t> fewest = fewest_misfits(column.guess.times);
    DateOrders orders;
    for (const TimeCandidate& candidate : column.guess.times) {
      const bool suits =
          column.chosen_kind
              ? !candidate.is_given_up() && candidate.fits != 0 && candidate.misfits == fewest &&
                    (candidate.target == TypeKind::Time) == (column.chosen_kind == TypeKind::Time)
              : candidate.holds();
      if (!suits || candidate.spelling.is_epoch()) continue;
      const std::string date = date_part(candidate.spelling.time_format);
      if (is_given(candidate) || candidate.spelling.named != Spelling::NamedFormat::None)
        return {{date, &candidate}};
      // May is its own abbreviation, so Month and Mon can both fit without being ambiguous.
      const bool known = date.find("Month") != std::string::npos && !orders.empty();
      if (!known) orders.emplace(date, &candidate);
    }
    drop_unlikely_year_first(orders, column.chosen_kind.has_value());
    return orders;
  }

  void allow_loss(const OpenColumn& column) const {
    if (!options_.has("lossless")) column.result.options.add("lossless", "false");
  }

  /// A given format must not be applied to a column that PostgreSQL can read without one.
  void accept_as_usual(const OpenColumn& column) const {
    const TypeKind kind = column.result.kind;
    if (column.guess.values == 0) return;
    if (kind != TypeKind::Time) set_time_format(column, "", options_);
    if (kind < column.guess.usual.kind()) allow_loss(column);
  }

  /// Handles a column whose type is chosen, and whose values have no known format. PostgreSQL gets
  /// those that start with an ISO date, since DateStyle does not affect them.
  void leave_to_postgres(const OpenColumn& column) {
    const char* option = format_option_for(column.result.kind);
    if (column.guess.iso_dates == column.guess.values || column.result.kind == TypeKind::Time) {
      set_time_format(column, "", options_);
      allow_loss(column);
    } else if (!options_.has(option)) {
      note(column, {"no known format fits the times in ", consequence_for(column),
                    "Attach the file with the option " + in_quotes(option) + '.'});
    }
  }

  /// Adds a note if all values start like ISO timestamps, as those with a region's name do.
  void note_unknown_zones(const OpenColumn& column) {
    const ColumnGuess& guess = column.guess;
    if (guess.iso_zones == 0 || guess.iso_dates != guess.values ||
        guess.shortest < sizeof "2000-01-01 00:00" - 1)
      return;
    note(column,
         {"not all times have a known zone in ", consequence_for(column),
          "Give abbreviations as the option \"zone_names\". Or give the type timestamptz with the "
          "option \"types\", so that PostgreSQL reads the times by the session's settings."});
  }

  void doubt_order(const OpenColumn& column, const DateOrders& orders) {
    std::set<std::string> formats;
    for (const auto& [date, candidate] : orders)
      formats.insert('\'' + candidate->spelling.time_format + '\'');
    const char* option =
        format_option_for(column.chosen_kind.value_or(orders.begin()->second->target));
    note(column, {"day and month are ambiguous in ", consequence_for(column),
                  "Attach the file with the option " + in_quotes(option) + " as " +
                      join_words(formats, " or ") + '.'});
  }

  void accept(const OpenColumn& column, const TimeCandidate& format) {
    const Spelling& spelling = format.spelling;
    if (!settle_zones(column) && !column.chosen_kind) return;
    const bool is_iso = spelling.named == Spelling::NamedFormat::Iso;
    column.result.kind = column.chosen_kind.value_or(is_iso ? format.type.kind() : format.target);
    set_time_format(column, spelling.time_format, options_);
    if (is_iso && column.result.kind == TypeKind::Timestamp &&
        !format.type.possible(TypeKind::Timestamp))
      allow_loss(column);
    if (!is_given(format) && !is_iso)
      note(column, {"dates in ", " are read as " + spelling.time_format});
    if (column.guess.has_long_fraction && column.result.kind != TypeKind::Date) {
      note(column, {"times in ", " are rounded to microseconds",
                    "To keep all their decimals, make a column text with the option \"types\"."});
    }
    if (spelling.has_short_year() && !options_.has("century_start")) choose_century(column, format);
  }

  /// Takes all years to be past if they are years of birth, or if some would lie far ahead.
  void choose_century(const OpenColumn& column, const TimeCandidate& format) {
    constexpr int kFarAhead = 20;
    const int now = current_year();
    const bool is_past =
        column.is_named_like(kWordsOfBirth) ||
        (format.latest_year > now + kFarAhead && !column.is_named_like(kWordsOfFuture));
    const int start = is_past ? now - 99 : TimeContext::kUsualCenturyStart;
    if (is_past) column.result.options.add("century_start", std::to_string(start));
    note(column,
         {"years of two digits in ",
          " are taken to lie from " + std::to_string(start) + " to " + std::to_string(start + 99),
          "If that is wrong, give the earliest year as the option \"century_start\"."});
  }

  /// Gives each ambiguous zone the meaning that the column's other zones imply. Returns false if
  /// one that occurs is left without a meaning.
  bool settle_zones(const OpenColumn& column) {
    const auto& seen = column.guess.zones;
    const std::string given = options_.find("zone_names").value_or("");
    const ZoneNames known = parse_zone_names(given).value_or(ZoneNames());
    std::map<std::string_view, std::string> settled;
    std::map<std::string_view, std::vector<std::string>> meanings;
    for (const ZoneMeaning& zone : ambiguous_zones()) {
      if (known.contains(zone.name)) continue;
      std::string entry = std::string(zone.name) + '=';
      append_zone_offset(zone.offset, entry);
      if (seen.contains(zone.name)) meanings[zone.name].push_back('\'' + entry + '\'');
      // A log of the summer has only CDT, and gets CST later.
      const auto implies = [&](const std::string& other) {
        return zone.companions.find(' ' + other + ' ') != std::string_view::npos &&
               (seen.contains(zone.name) || other[0] == zone.name[0]);
      };
      if (std::ranges::any_of(seen, implies)) settled[zone.name] = entry;
    }
    bool is_clear = true;
    for (const auto& [name, entries] : meanings) {
      const std::string zone = "the time zone " + std::string(name);
      const std::string hint =
          "the file with the option \"zone_names\" as " + join_words(entries, " or ") + '.';
      is_clear &= settled.contains(name);
      note(column,
           settled.contains(name)
               ? Finding{zone + " in ", " is read as " + settled[name].substr(name.size() + 1),
                         "If that is wrong, attach " + hint}
               : Finding{zone + " is ambiguous in ", consequence_for(column), "Attach " + hint});
    }
    if (!is_clear || settled.empty()) return is_clear;
    std::vector<std::string> entries;
    if (!known.empty()) entries.push_back(given.substr(0, given.find_last_not_of(", \t") + 1));
    for (const auto& [name, entry] : settled) entries.push_back(entry);
    column.result.options.add("zone_names", join_words(entries, ", "));
    return true;
  }

  const OptionValues& options_;
  std::vector<Note>& notes_;
  std::map<Finding, OpenColumns> findings_;
};

}  // namespace

void set_time_format(const OpenColumn& column, const std::string& format,
                     const OptionValues& options) {
  const char* name = format_option_for(column.result.kind);
  if (options.find(name).value_or("") != format) column.result.options.add(name, format);
}

void choose_times(const OpenColumns& columns, const OptionValues& options,
                  std::vector<Note>& notes) {
  TimeChooser(options, notes).run(columns);
}

}  // namespace raw_fdw
