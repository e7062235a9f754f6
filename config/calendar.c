#include "config/calendar.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "pipeline/base/numeric.h"

#define MINUTE_MS INT64_C(60000)
#define DAY_MS (1440 * MINUTE_MS)

/* The C library takes a zone that it does not know for UTC, and says nothing. */
int calendar_check_zone(const struct calendar *c, struct error *err)
{
	const char *folder = getenv("TZDIR");
	char path[PATH_MAX], magic[5] = "";

	if (!c->time_zone || !strcmp(c->time_zone, "UTC"))
		return 0;
	snprintf(path, sizeof(path), "%s/%s", folder && *folder ? folder : "/usr/share/zoneinfo",
		 c->time_zone);

	FILE *file = *c->time_zone == '/' || strstr(c->time_zone, "..") ? NULL : fopen(path, "rbe");
	bool known = file && fread(magic, 4, 1, file) && !strcmp(magic, "TZif");

	if (file)
		fclose(file);
	return known ? 0
		     : fail(err, EINVAL,
			    "'%.60s' is not a zone like Europe/Berlin, or tzdata is not installed",
			    c->time_zone);
}

static int by_start(const void *a, const void *b)
{
	return ((const struct shift *)a)->start_min - ((const struct shift *)b)->start_min;
}

/* "early=06:00", or "06:00", which is then its name too. */
static int read_shift(struct shift *out, const char *word, struct error *err)
{
	const char *equals = strrchr(word, '=');
	int length = equals ? (int)(equals - word) : (int)strlen(word);
	struct tm start = { 0 };
	const char *end = strptime(equals ? equals + 1 : word, "%H:%M", &start);

	if (!end || *end || !length)
		return fail(err, EINVAL,
			    "'%.80s' is not a name and a start, as in {early: '06:00'}", word);
	if (length > MAX_SHIFT_NAME)
		return fail(err, EINVAL, "a name is longer than %d bytes", MAX_SHIFT_NAME);
	snprintf(out->name, sizeof(out->name), "%.*s", length, word);
	out->start_min = 60 * start.tm_hour + start.tm_min;
	return !strcmp(out->name, "now") || !strcmp(out->name, "last")
		       ? fail(err, EINVAL, "--shift %s has its own meaning; choose another name",
			      out->name)
		       : 0;
}

int calendar_read_shifts(struct calendar *c, struct error *err)
{
	if (c->starts.count > MAX_SHIFTS)
		return fail(err, EINVAL, "a day has at most %d", MAX_SHIFTS);
	for (c->shifts = 0; c->shifts < c->starts.count; c->shifts++) {
		struct shift *s = &c->shift[c->shifts];

		if (read_shift(s, c->starts.at[c->shifts], err))
			return -EINVAL;
		for (const struct shift *other = c->shift; other < s; other++)
			if (other->start_min == s->start_min || !strcmp(other->name, s->name))
				return fail(err, EINVAL, "'%s' and '%s' share a name or a start",
					    other->name, s->name);
	}
	qsort(c->shift, c->shifts, sizeof(*c->shift), by_start);
	return 0;
}

void calendar_use(const struct calendar *c)
{
	if (c->time_zone && !setenv("TZ", c->time_zone, 1))
		tzset();
}

static int64_t floor_div(int64_t n, int64_t d)
{
	return n / d - (n % d < 0);
}

static struct tm local_fields(const struct calendar *c, int64_t unix_ms)
{
	struct tm fields = { 0 };

	(c && c->time_zone ? localtime_r : gmtime_r)(&(time_t){ floor_div(unix_ms, 1000) },
						     &fields);
	return fields;
}

int64_t calendar_offset_ms(const struct calendar *c, int64_t unix_ms)
{
	return 1000 * (int64_t)local_fields(c, unix_ms).tm_gmtoff;
}

/* When the plant's clocks read `wall_ms`. Of a time that comes twice as summer time ends it is the
 * first; one that is skipped as it begins is taken as if the clocks had not yet changed. */
static int64_t from_wall(const struct calendar *c, int64_t wall_ms)
{
	int64_t before = calendar_offset_ms(c, wall_ms - DAY_MS),
		after = calendar_offset_ms(c, wall_ms + DAY_MS);
	bool changed = calendar_offset_ms(c, wall_ms - before) != before &&
		       calendar_offset_ms(c, wall_ms - after) == after;

	return wall_ms - (changed ? after : before);
}

struct time_text calendar_format(const struct calendar *c, const char *format, int64_t unix_ms)
{
	struct time_text text = { "" };
	struct tm fields = local_fields(c, unix_ms);

	fields.tm_zone = c && c->time_zone ? fields.tm_zone : "UTC";
	strftime(text.at, sizeof(text.at), format, &fields);
	return text;
}

struct time_text calendar_iso(const struct calendar *c, int64_t unix_ms)
{
	struct time_text text = calendar_format(c, "%Y-%m-%dT%H:%M:%S", unix_ms);
	int offset_min = (int)(calendar_offset_ms(c, unix_ms) / MINUTE_MS);
	size_t length = strlen(text.at);

	snprintf(text.at + length, sizeof(text.at) - length, ".%03d%c%02d:%02d",
		 (int)(unix_ms - 1000 * floor_div(unix_ms, 1000)), offset_min < 0 ? '-' : '+',
		 abs(offset_min) / 60, abs(offset_min) % 60);
	return text;
}

static bool parse_age(const char *text, int64_t *age_ms)
{
	static const char units[] = "smhd";
	static const double unit_ms[] = { 1e3, 60e3, 3600e3, 86400e3 };
	char *at;
	double amount = strtod(text, &at);

	at += at > text && *at == ' ';
	if (at == text || !*at || !strchr(units, *at) || (at[1] && strcmp(at + 1, " ago") != 0) ||
	    !(amount >= 0 && amount < 1e9))
		return false;
	*age_ms = (int64_t)(amount * unit_ms[strchr(units, *at) - units]);
	return true;
}

int calendar_parse(const struct calendar *c, const char *text, int64_t now_ms, int64_t *unix_ms,
		   struct error *err)
{
	struct tm when = { 0 }, zone = { 0 };
	double seconds = 0;

	if (parse_age(text, unix_ms)) {
		*unix_ms = now_ms - *unix_ms;
		return 0;
	}

	char *at = strptime(text, "%Y-%m-%d", &when);

	if (at && (*at == 'T' || *at == ' '))
		at = strptime(at + 1, "%H:%M", &when);
	if (at && *at == ':')
		seconds = strtod(at + 1, &at);

	bool has_offset = at && *at;

	if (has_offset)
		at = strptime(at, "%z", &zone);
	if (!at || *at || !(seconds >= 0 && seconds < 61))
		return fail(
			err, EINVAL,
			"'%.100s' is not a time like 2026-01-31, 2026-01-31T09:15:00Z or 8h ago",
			text);

	int64_t wall_ms = timegm(&when) * 1000 + llround(seconds * 1000);

	*unix_ms = has_offset ? wall_ms - 1000 * zone.tm_gmtoff : from_wall(c, wall_ms);
	return 0;
}

/* Turns are counted from the first of 1970. */
static struct period turn_of(const struct calendar *c, int64_t turn)
{
	int64_t bounds[2];
	const struct shift *own = NULL;

	for (int end = 1; end >= 0; end--) {
		int64_t day = floor_div(turn + end, c->shifts);

		own = &c->shift[turn + end - day * c->shifts];
		bounds[end] = from_wall(c, day * DAY_MS + own->start_min * MINUTE_MS);
	}
	return (struct period){ own->name, bounds[0], bounds[1] };
}

static int64_t turn_at(const struct calendar *c, int64_t unix_ms)
{
	int64_t turn =
		(floor_div(unix_ms + calendar_offset_ms(c, unix_ms), DAY_MS) + 1) * c->shifts;

	while (turn_of(c, turn).from_ms > unix_ms)
		turn--;
	return turn;
}

struct period calendar_shift_at(const struct calendar *c, int64_t unix_ms)
{
	return c && c->shifts ? turn_of(c, turn_at(c, unix_ms))
			      : (struct period){ "", INT64_MIN, INT64_MAX };
}

int calendar_find_shift(const struct calendar *c, const char *text, int64_t now_ms,
			struct period *out, struct error *err)
{
	if (!c || !c->shifts)
		return fail(err, EINVAL, "the lane has no shifts; set plant.shifts");

	struct tm date = { 0 };
	const char *name = strptime(text, "%Y-%m-%d ", &date);
	int64_t latest = name ? (floor_div(timegm(&date) * 1000, DAY_MS) + 1) * c->shifts - 1
			      : turn_at(c, now_ms);

	if (!strcmp(text, "now") || !strcmp(text, "last")) {
		*out = turn_of(c, latest - (*text == 'l'));
		return 0;
	}
	for (int back = 0; back < c->shifts; back++)
		if (*out = turn_of(c, latest - back), !strcmp(out->name, name ? name : text))
			return 0;
	return fail(err, EINVAL, "'%.100s' is not a shift like now, last, '%s' or '2026-01-31 %s'",
		    text, c->shift->name, c->shift->name);
}
