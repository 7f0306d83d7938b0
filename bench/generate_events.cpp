// Writes the rows of a web log to standard output, as CSV without the header line or as nested
// JSON Lines. The same arguments give the same bytes on every machine.

#include <array>
#include <bit>
#include <chrono>
#include <cstdint>
#include <cstdio>
#include <iostream>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace {

using Words = std::span<const char* const>;

// SplitMix64. It is cheap to seed, so a page or a user is drawn afresh from its number each time.
class Random {
 public:
  enum Subject : uint8_t { kLog, kWord, kSite, kPage, kPhrase, kUser };

  Random(Subject subject, uint64_t number) : state_(number << 3 | subject) { state_ = next(); }

  uint64_t next() {
    uint64_t bits = state_ += 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return bits ^ bits >> 31;
  }

  uint64_t below(uint64_t end) { return next() % end; }
  bool percent(uint64_t share) { return below(100) < share; }

  // Below `end`, and n is drawn about as often as 1 / (n + head). `head` is a power of two.
  uint64_t skewed(uint64_t end, uint64_t head = 1) {
    for (;;) {
      const uint64_t low = head << below(std::bit_width((end + head - 1) / head));
      if (const uint64_t n = low + below(low) - head; n < end) return n;
    }
  }

  const char* any(Words words) { return words[below(words.size())]; }
  const char* popular(Words words) { return words[skewed(words.size())]; }

 private:
  uint64_t state_;
};

constexpr std::array kEnglish = {
    "the",    "new",      "best",    "how",     "price",   "review",  "home",     "free",
    "guide",  "online",   "news",    "sale",    "with",    "for",     "phone",    "travel",
    "music",  "garden",   "kitchen", "winter",  "city",    "school",  "health",   "video",
    "recipe", "football", "weather", "hotel",   "cheap",   "used",    "repair",   "market",
    "camera", "history",  "tickets", "coffee",  "wedding", "bicycle", "mortgage", "laptop",
    "river",  "children", "leather", "science", "train",   "museum",  "chicken",  "insurance"};
constexpr std::array kRussian = {"купить",  "новости", "как",      "цена",    "москва",   "для",
                                 "погода",  "онлайн",  "отзывы",   "дом",     "фильм",    "работа",
                                 "игры",    "рецепт",  "квартира", "скачать", "школа",    "ремонт",
                                 "телефон", "карта",   "история",  "билеты",  "доставка", "музыка"};
constexpr std::array kOnsets = {"s", "t", "m", "c", "p", "b", "r",  "d",  "l",  "f",  "h",  "n",
                                "g", "w", "v", "k", "j", "z", "st", "tr", "ch", "pr", "sh", "bl"};
constexpr std::array kRimes = {"a",  "e",  "i",  "o",  "er", "an", "in", "on", "al", "u",   "or",
                               "en", "ar", "es", "ic", "y",  "ea", "ou", "el", "it", "ing", "ent"};
constexpr std::array kRussianOnsets = {"н", "т", "с", "р", "в", "л", "к", "м",  "д",
                                       "п", "з", "б", "г", "ч", "ж", "ш", "ст", "пр"};
constexpr std::array kRussianRimes = {"о", "а", "е", "и", "у", "ов", "ы", "я", "ен", "ой", "ар"};

// The common words are real ones. The long tail is made of syllables.
std::vector<std::string> make_vocabulary(Words common, Words onsets, Words rimes) {
  std::vector<std::string> words(common.begin(), common.end());
  while (words.size() < 30'000) {
    Random random(Random::kWord, words.size());
    std::string& word = words.emplace_back();
    for (uint64_t left = 2 + random.skewed(3); left > 0; --left) {
      word += onsets[random.skewed(onsets.size(), 4)];
      word += rimes[random.skewed(rimes.size(), 4)];
    }
  }
  return words;
}

std::string words(Random& random, bool russian, uint64_t count, char separator) {
  static const std::array vocabularies = {make_vocabulary(kEnglish, kOnsets, kRimes),
                                          make_vocabulary(kRussian, kRussianOnsets, kRussianRimes)};
  const auto& vocabulary = vocabularies[russian ? 1 : 0];
  std::string text;
  for (; count > 0; --count) {
    text += vocabulary[random.skewed(vocabulary.size(), 4)];
    if (count > 1) text += separator;
  }
  return text;
}

// The text must start with a small Latin or Cyrillic letter.
std::string capitalized(std::string text) {
  if (text[0] == '\xd0') {
    text[1] = static_cast<char>(text[1] - 0x20);
  } else if (text[0] == '\xd1') {
    text[0] = '\xd0';
    text[1] = static_cast<char>(text[1] + 0x20);
  } else {
    text[0] = static_cast<char>(text[0] - 0x20);
  }
  return text;
}

template <typename... Values>
std::string printed(const char* format, Values... values) {
  std::array<char, 160> buffer;
  std::snprintf(buffer.data(), buffer.size(), format, values...);
  return buffer.data();
}

// A count of hundredths or the like, as a decimal number. `unit` is a power of ten.
std::string decimal(int64_t count, int64_t unit) {
  const int64_t size = count < 0 ? -count : count;
  return (count < 0 ? "-" : "") + std::to_string(size / unit) + '.' +
         std::to_string(unit + size % unit).substr(1);
}

std::string url_encoded(std::string_view text) {
  std::string encoded;
  for (const unsigned char c : text) {
    encoded += c >= 0x80 ? printed("%%%02X", c) : std::string(1, c == ' ' ? '+' : c);
  }
  return encoded;
}

struct Page {
  std::string url, title;
};

Page make_page(uint64_t number) {
  constexpr std::array kPrefixes = {"www.", "", "shop.", "m.", "blog.", "forum."};
  constexpr std::array kDomains = {".com", ".org", ".net", ".de", ".co.uk", ".io"};
  constexpr std::array kSections = {"catalog", "news",   "product", "article",
                                    "forum",   "video",  "search",  "account",
                                    "blog",    "api/v2", "help",    "checkout"};
  Random page(Random::kPage, number);
  Random site(Random::kSite, page.skewed(5'000, 2));
  const bool russian = site.percent(25);
  std::string name = words(site, false, 2, '-');
  Page result;
  result.url = site.percent(90) ? "https://" : "http://";
  result.url += site.popular(kPrefixes) + name;
  result.url += russian ? ".ru" : site.popular(kDomains);
  result.url += printed("/%s/", page.popular(kSections));
  if (page.percent(50)) result.url += words(page, false, 1, '/') + '/';
  result.url += words(page, false, 2 + page.below(3), '-');
  if (page.percent(60)) result.url += '-' + std::to_string(page.below(10'000'000));
  if (page.percent(30)) result.url += ".html";

  result.title = capitalized(words(page, russian, 2 + page.below(4), ' '));
  if (page.percent(10)) result.title += ", " + words(page, russian, 2, ' ');
  if (page.percent(2)) result.title += " \"" + capitalized(words(page, russian, 1, ' ')) + '"';
  if (page.percent(40)) result.title += " | " + capitalized(name);
  return result;
}

std::string make_phrase(uint64_t number) {
  Random random(Random::kPhrase, number);
  const bool russian = random.percent(30);
  return words(random, russian, 1 + random.below(4), ' ');
}

// The parameters that make most URLs distinct.
std::string make_parameters(Random& random) {
  constexpr std::array kSources = {"newsletter", "google", "facebook", "partner", "telegram"};
  const uint64_t kind = random.below(100);
  if (kind < 45) return "";
  if (kind < 60) return "?page=" + std::to_string(2 + random.skewed(200)) + "&sort=price";
  if (kind < 80) return printed("?sid=%012lx", random.next() >> 16);
  std::string parameters = printed("?utm_source=%s&utm_campaign=", random.popular(kSources));
  parameters += words(random, false, 1, '_');
  return parameters + "&click=" + std::to_string(random.below(1'000'000'000));
}

struct User {
  std::string id, ip, country, agent, latitude, longitude;
  bool is_mobile, is_bot;
};

User make_user(uint64_t number) {
  constexpr std::array kCountries = {"US", "RU", "DE", "GB", "IN", "BR", "FR", "JP", "CA", "PL",
                                     "ES", "IT", "NL", "TR", "KZ", "MX", "SE", "AU", "KR", "ZA"};
  constexpr std::array kDesktops = {"Windows NT 10.0", "Macintosh", "X11; Linux"};
  constexpr std::array kPhones = {"Android 14", "iPhone", "Android 12", "iPad"};
  constexpr std::array kBrowsers = {"Chrome", "Safari", "Firefox", "Edge", "Opera"};
  constexpr std::array kBots = {"Googlebot/2.1", "bingbot/2.0", "YandexBot/3.0", "curl/8.5.0"};
  Random random(Random::kUser, number);
  User user;
  user.id = std::to_string(random.next() >> 4);
  user.ip = std::to_string(1 + random.skewed(222, 16));
  for (int part = 0; part < 3; ++part) user.ip += '.' + std::to_string(random.below(256));
  const uint64_t country = random.skewed(kCountries.size(), 2);
  user.country = kCountries[country];
  const auto around = [&](uint64_t place, int64_t lowest) {
    return decimal((lowest + static_cast<int64_t>(place)) * 10'000 + random.below(100'000), 10'000);
  };
  user.latitude = around(country * 37 % 90, -35);
  user.longitude = around(country * 101 % 260, -125);
  user.is_bot = random.percent(4);
  user.is_mobile = !user.is_bot && random.percent(55);
  if (user.is_bot) {
    user.agent = random.popular(kBots);
  } else {
    user.agent = printed("Mozilla/5.0 (%s) ",
                         random.popular(user.is_mobile ? Words(kPhones) : Words(kDesktops)));
    user.agent += random.popular(kBrowsers);
    user.agent += printed("/%lu.0", 130 - random.skewed(40));
  }
  return user;
}

// An empty string stands for NULL.
struct Event {
  std::string id, time, method, status, referrer, phrase, bytes, duration, revenue;
  User user;
  Page page;
  std::vector<const char*> tags;  // Only in JSON.
};

// The log covers 30 days, in which Europe's clocks change, and is in order but for a few seconds.
std::string make_time(Random& random, uint64_t row, uint64_t rows) {
  using namespace std::chrono;
  const uint64_t second = row * 30 * 86'400 / rows + random.below(5);
  const year_month_day date = sys_days(2025y / 3 / 10) + days(second / 86'400);
  return printed("2025-%02u-%02u %02lu:%02lu:%02lu", static_cast<unsigned>(date.month()),
                 static_cast<unsigned>(date.day()), second / 3600 % 24, second / 60 % 60,
                 second % 60);
}

Event make_event(uint64_t row, uint64_t rows) {
  constexpr std::array kMethods = {"POST", "HEAD", "PUT", "DELETE"};
  constexpr std::array kStatuses = {"304", "404", "302", "301", "500", "403", "503", "429"};
  constexpr std::array kSearches = {
      "https://www.google.com/search?q=", "https://yandex.ru/search/?text=",
      "https://www.bing.com/search?q="};
  constexpr std::array kTags = {"organic", "returning", "promo", "beta", "cart", "subscriber"};
  const uint64_t pages = rows / 2 + 1;
  Random random(Random::kLog, row);
  Event event;
  event.id = std::to_string(row + 1);
  event.time = make_time(random, row, rows);
  // A third of the events come from heavy users.
  const uint64_t users = rows * 11 / 40 + 1;
  event.user = make_user(random.percent(33) ? random.skewed(users, 64) : random.below(users));
  event.method = random.percent(88) ? "GET" : random.popular(kMethods);
  event.status = random.percent(80) ? "200" : random.popular(kStatuses);
  event.page = make_page(random.skewed(pages, 16));
  event.page.url += make_parameters(random);
  if (const uint64_t origin = random.below(100); origin < 15) {
    event.phrase = make_phrase(random.skewed(rows / 4 + 1, 8));
    event.referrer = random.popular(kSearches) + url_encoded(event.phrase);
  } else if (origin < 50) {
    event.referrer = make_page(random.skewed(pages, 16)).url;
  }
  const uint64_t bytes = 200 + random.skewed(2'000'000, 4096);
  event.bytes = std::to_string(bytes);
  event.duration =
      decimal(static_cast<int64_t>(bytes / 4 + random.skewed(3'000'000, 16'384)), 1000);
  if (random.percent(3))
    event.revenue = decimal(static_cast<int64_t>(99 + random.skewed(90'000, 512)), 100);
  for (size_t tag = 0; tag < kTags.size(); ++tag) {
    if (random.below(2 * tag + 2) == 0) event.tags.push_back(kTags[tag]);
  }
  return event;
}

const char* boolean(bool value) { return value ? "true" : "false"; }

// `escape` is what precedes a quote within the text.
std::string quoted(std::string_view text, char escape) {
  std::string result = "\"";
  for (const char c : text) {
    if (c == '"') result += escape;
    result += c;
  }
  return result + '"';
}

void write_csv(const Event& event) {
  const User& user = event.user;
  const std::string& title = event.page.title;
  std::cout << event.id << ',' << event.time << ',' << user.id << ',' << user.ip << ','
            << user.country << ',' << user.agent << ',' << boolean(user.is_mobile) << ','
            << boolean(user.is_bot) << ',' << user.latitude << ',' << user.longitude << ','
            << event.method << ',' << event.page.url << ',' << event.referrer << ','
            << (title.find_first_of(",\"") == std::string::npos ? title : quoted(title, '"')) << ','
            << event.phrase << ',' << event.status << ',' << event.bytes << ',' << event.duration
            << ',' << event.revenue << '\n';
}

// A NULL has no key.
void write_json(const Event& event) {
  const User& user = event.user;
  std::cout << R"({"id":)" << event.id << R"(,"ts":")" << event.time << R"(","client":{"user_id":)"
            << user.id << R"(,"ip":")" << user.ip << R"(","agent":")" << user.agent
            << R"(","is_mobile":)" << boolean(user.is_mobile) << R"(,"is_bot":)"
            << boolean(user.is_bot) << R"(,"geo":{"country":")" << user.country
            << R"(","latitude":)" << user.latitude << R"(,"longitude":)" << user.longitude
            << R"(}},"request":{"method":")" << event.method << R"(","url":")" << event.page.url;
  if (!event.referrer.empty()) std::cout << R"(","referrer":")" << event.referrer;
  if (!event.phrase.empty()) std::cout << R"(","phrase":")" << event.phrase;
  std::cout << R"("},"response":{"title":)" << quoted(event.page.title, '\\') << R"(,"status":)"
            << event.status << R"(,"bytes":)" << event.bytes << R"(,"duration":)" << event.duration;
  if (!event.revenue.empty()) std::cout << R"(,"revenue":)" << event.revenue;
  std::cout << R"(},"tags":[)";
  for (size_t tag = 0; tag < event.tags.size(); ++tag) {
    std::cout << (tag > 0 ? ",\"" : "\"") << event.tags[tag] << '"';
  }
  std::cout << "]}\n";
}

}  // namespace

int main(int argc, char** argv) {
  const std::string_view format = argc == 3 ? argv[1] : "";
  if (format != "csv" && format != "json") {
    std::cerr << "usage: generate_events csv|json ROWS\n";
    return 2;
  }
  std::ios::sync_with_stdio(false);
  const uint64_t rows = std::stoull(argv[2]);
  for (uint64_t row = 0; row < rows; ++row) {
    (format == "csv" ? write_csv : write_json)(make_event(row, rows));
  }
  return std::cout.flush() ? 0 : 1;
}
