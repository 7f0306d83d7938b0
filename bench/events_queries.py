"""Forty queries on the web log, in PostgreSQL's spelling.

Each has a small result in a defined order. A float that depends on the order of the rows by more
than the last digits is cast to a numeric, so that the engines' answers can be compared.
"""

_HUNDRED_AGGREGATES = ", ".join(
    aggregate for n in range(20) for aggregate in (
        f"sum(bytes + {n})",
        f"count(*) FILTER (WHERE duration > {100 * n})",
        f"sum(CASE WHEN status = {200 + 17 * n} OR bytes < {1000 * n} THEN 1 ELSE 0 END)",
        f"max(bytes % {1000 + n})",
        f"avg(duration * {n + 1})::numeric(18,3)"))

QUERIES = {
    # Distinct counts.
    "users": "SELECT count(DISTINCT user_id) FROM events",
    "distinct_texts": """
        SELECT count(DISTINCT url), count(DISTINCT phrase), count(DISTINCT ip) FROM events""",
    "daily_users": """
        SELECT ts::date AS day, count(*), count(DISTINCT user_id),
               count(DISTINCT user_id) FILTER (WHERE revenue > 0), sum(revenue)
        FROM events WHERE NOT is_bot GROUP BY 1 ORDER BY 1""",
    "phrase_reach": """
        SELECT phrase, count(DISTINCT user_id) AS users, count(DISTINCT country),
               sum(DISTINCT status)
        FROM events WHERE phrase IS NOT NULL GROUP BY 1 ORDER BY users DESC, 1 LIMIT 10""",

    # Many groups.
    "top_urls": """
        SELECT url, count(*) AS hits FROM events GROUP BY 1 ORDER BY hits DESC, 1 LIMIT 10""",
    "top_titles": """
        SELECT title, count(*) AS views, avg(duration)::numeric(18,3) FROM events
        WHERE status = 200 AND NOT is_bot AND ts >= '2025-03-17' AND ts < '2025-03-31'
        GROUP BY 1 ORDER BY views DESC, 1 LIMIT 10""",
    "heavy_clients": """
        SELECT ip, agent, extract(hour FROM ts)::integer AS hour, count(*) AS hits, sum(bytes)
        FROM events GROUP BY 1, 2, 3 ORDER BY hits DESC, 1, 2, 3 LIMIT 10""",
    "transitions": """
        SELECT referrer, split_part(url, '?', 1) AS page, count(*) AS hits FROM events
        WHERE referrer IS NOT NULL GROUP BY 1, 2 ORDER BY hits DESC, 1, 2 LIMIT 10""",

    # Searching.
    "like": "SELECT count(*) FROM events WHERE url LIKE '%mortgage%'",
    "like_several": """
        SELECT country, count(*), min(title) FROM events
        WHERE url LIKE 'https://%/product/%.html%' AND url NOT LIKE '%utm\\_source=%' ESCAPE '\\'
          AND referrer LIKE '%google.%'
        GROUP BY 1 ORDER BY 1""",
    "ilike": """
        SELECT status, count(*) FROM events WHERE title ILIKE '%погода%' OR title ILIKE '%weather%'
        GROUP BY 1 ORDER BY 1""",
    "regexp_match": """
        SELECT method, count(*), count(*) FILTER (WHERE agent ~* 'bot|curl|spider') FROM events
        WHERE url ~ '/(news|article|blog)/[a-z/-]+-[0-9]{6,}' GROUP BY 1 ORDER BY 1""",
    "regexp_extract": """
        SELECT substring(url FROM '[?&]utm_source=([^&]+)') AS source, count(*), sum(revenue)
        FROM events GROUP BY 1 ORDER BY 1""",
    "regexp_replace": r"""
        SELECT regexp_replace(referrer, '^https?://(?:www\.)?([^/]+)/.*$', '\1') AS site,
               count(*) AS hits, avg(length(referrer))
        FROM events WHERE referrer IS NOT NULL
        GROUP BY 1 HAVING count(*) > 10 ORDER BY hits DESC, 1 LIMIT 20""",

    # Functions of text.
    "lengths": """
        SELECT country, avg(length(url)), max(length(title)), sum(length(phrase))
        FROM events GROUP BY 1 ORDER BY 1""",
    "sections": """
        SELECT split_part(url, '/', 3) AS host, upper(split_part(url, '/', 4)) AS section,
               count(*) AS hits, count(*) FILTER (WHERE position('?' IN url) > 0)
        FROM events WHERE starts_with(url, 'https://')
        GROUP BY 1, 2 ORDER BY hits DESC, 1, 2 LIMIT 20""",
    "clean_titles": """
        SELECT left(lower(trim(replace(split_part(title, '|', 1), '"', ''))), 20) AS heading,
               count(*) AS views
        FROM events GROUP BY 1 ORDER BY views DESC, 1 LIMIT 20""",
    "labels": """
        SELECT method || ' ' || substring(status::text, 1, 1) || 'xx' AS outcome,
               lpad(split_part(ip, '.', 1), 3, '0') AS network, count(*) AS hits
        FROM events WHERE split_part(ip, '.', 2)::integer < 128 AND right(agent, 2) = '.0'
        GROUP BY 1, 2 ORDER BY hits DESC, 1, 2 LIMIT 20""",
    "experiment": """
        SELECT left(md5(user_id::text || 'spring'), 1) AS bucket, count(*), sum(revenue)
        FROM events WHERE ts >= '2025-04-01' GROUP BY 1 ORDER BY 1""",

    # The order of text.
    "first_titles": "SELECT title, url, id FROM events ORDER BY title, url, id LIMIT 10",
    "text_extremes": """
        SELECT country, min(url), max(title), min(phrase), count(*), sum(bytes)
        FROM events GROUP BY 1 ORDER BY 1""",

    # Aggregates.
    "medians": """
        SELECT country, percentile_cont(0.5) WITHIN GROUP (ORDER BY duration)
        FROM events GROUP BY 1 ORDER BY 1""",
    "slow_hosts": """
        SELECT split_part(url, '/', 3) AS host, count(*) AS hits,
               percentile_cont(0.95) WITHIN GROUP (ORDER BY duration),
               percentile_cont(0.99) WITHIN GROUP (ORDER BY duration),
               percentile_disc(0.5) WITHIN GROUP (ORDER BY bytes)
        FROM events GROUP BY 1 ORDER BY hits DESC, 1 LIMIT 20""",
    "modes": """
        SELECT is_mobile, mode() WITHIN GROUP (ORDER BY agent),
               mode() WITHIN GROUP (ORDER BY status)
        FROM events GROUP BY 1 ORDER BY 1""",
    "regression": """
        SELECT method, corr(duration, bytes)::numeric(18,6),
               regr_slope(duration, bytes)::numeric(18,8),
               regr_intercept(duration, bytes)::numeric(18,3),
               covar_samp(latitude, longitude)::numeric(18,3), stddev(duration)::numeric(18,3)
        FROM events GROUP BY 1 ORDER BY 1""",
    "journeys": """
        SELECT journey, count(*) AS users
        FROM (SELECT string_agg(split_part(url, '/', 4), ' > ' ORDER BY ts, id) AS journey
              FROM events WHERE ts < '2025-03-20' GROUP BY user_id HAVING count(*) > 1) AS j
        GROUP BY 1 ORDER BY users DESC, 1 LIMIT 20""",
    "cube": """
        SELECT country, is_mobile, method, grouping(country, is_mobile, method) AS level, count(*),
               sum(bytes), sum(revenue)
        FROM events GROUP BY CUBE (country, is_mobile, method) ORDER BY level, 1, 2, 3""",
    "hundred": f"SELECT {_HUNDRED_AGGREGATES} FROM events",

    # Sorting.
    "deep_page": """
        SELECT id, ts, duration FROM events ORDER BY duration DESC, id
        LIMIT 10 OFFSET 30000""",
    "sorted_urls": """
        SELECT count(*), sum(bytes), min(url)
        FROM (SELECT url, bytes FROM events ORDER BY url, id OFFSET 20000) AS rest""",
    "last_visits": """
        SELECT status, count(*), max(title)
        FROM (SELECT DISTINCT ON (user_id) status, title FROM events
              ORDER BY user_id, ts DESC, id DESC) AS latest
        GROUP BY 1 ORDER BY 1""",

    # Windows.
    "slowest_two": """
        SELECT country, place, id, duration
        FROM (SELECT country, id, duration,
                     row_number() OVER (PARTITION BY country ORDER BY duration DESC, id) AS place
              FROM events) AS ranked
        WHERE place <= 2 ORDER BY 1, 2""",
    "ranked_phrases": """
        SELECT country, place, phrase, searches
        FROM (SELECT country, phrase, count(*) AS searches,
                     rank() OVER (PARTITION BY country ORDER BY count(*) DESC) AS place
              FROM events WHERE phrase IS NOT NULL GROUP BY 1, 2) AS ranked
        WHERE place <= 3 ORDER BY 1, 2, 3 LIMIT 100""",
    "visits": """
        SELECT count(*) FILTER (WHERE gap IS NULL OR gap > interval '30 minutes'),
               avg(extract(epoch FROM gap))::numeric(18,3)
        FROM (SELECT ts - lag(ts) OVER (PARTITION BY user_id ORDER BY ts, id) AS gap
              FROM events) AS gaps""",
    "moving_average": """
        SELECT country, max(recent_bytes), count(*) FILTER (WHERE bytes > 5 * recent_bytes)
        FROM (SELECT country, bytes, avg(bytes) OVER (
                  PARTITION BY country ORDER BY id ROWS BETWEEN 63 PRECEDING AND CURRENT ROW)
                  AS recent_bytes
              FROM events) AS moving
        GROUP BY 1 ORDER BY 1""",
    "error_bursts": """
        SELECT decile, count(*), max(errors), max(duration)
        FROM (SELECT duration, ntile(10) OVER (ORDER BY duration, id) AS decile,
                     count(*) OVER (PARTITION BY status ORDER BY ts
                         RANGE BETWEEN interval '5 minutes' PRECEDING AND CURRENT ROW) AS errors
              FROM events WHERE status >= 400) AS failed
        GROUP BY 1 ORDER BY 1""",

    # Times and numbers.
    "busiest_quarters": """
        SELECT date_bin(interval '15 minutes', ts, timestamp '2025-01-01') AS quarter,
               sum(bytes) AS traffic, count(*) FILTER (WHERE status >= 500)
        FROM events WHERE ts + interval '1 month' < '2025-05-05'
        GROUP BY 1 ORDER BY traffic DESC, 1 LIMIT 10""",
    "local_hours": """
        SELECT extract(hour FROM ts AT TIME ZONE 'UTC' AT TIME ZONE 'Europe/Berlin')::integer,
               count(*), (sum(revenue) / count(*))::numeric(18,4)
        FROM events WHERE country IN ('DE', 'FR', 'PL', 'ES', 'IT', 'NL', 'SE')
        GROUP BY 1 ORDER BY 1""",
    "histogram": """
        SELECT width_bucket(ln(bytes), 5, 15, 20) AS bucket, count(*),
               exp(avg(ln(greatest(duration, 1))))::numeric(18,3),
               sum(ceil(bytes / 1460.0))::bigint, max(least(round(sqrt(duration)), 50))
        FROM events GROUP BY 1 ORDER BY 1""",
    "distances": """
        SELECT floor(12742 * asin(sqrt(
                   power(sin(radians(latitude - 52.52) / 2), 2) + cos(radians(52.52))
                   * cos(radians(latitude)) * power(sin(radians(longitude - 13.4) / 2), 2)))
                   / 1000) AS thousand_km, count(*), avg(duration)::numeric(18,6)
        FROM events GROUP BY 1 ORDER BY 1""",
}
