/* The plant's time zone and its shifts. Times are in ms since 1970. A calendar that is NULL, or
 * names no zone, is in UTC. */
#ifndef TOMOGATE_CONFIG_CALENDAR_H
#define TOMOGATE_CONFIG_CALENDAR_H

#include <stdbool.h>
#include <stdint.h>

#include "config/stream.h"
#include "pipeline/base/error.h"

enum { MAX_SHIFTS = 24, MAX_SHIFT_NAME = 64 };

struct calendar {
	const char *time_zone;
	struct words starts; /* as configured: "early=06:00" */
	int shifts;
	struct shift {
		char name[MAX_SHIFT_NAME + 1];
		int start_min;
	} shift[MAX_SHIFTS]; /* by their starts; each lasts until the next */
};

int calendar_check_zone(const struct calendar *c, struct error *err);
/* Fill in `shift` from `starts`. */
int calendar_read_shifts(struct calendar *c, struct error *err);
/* The C library knows one zone for the whole process. Call this before the functions below, and
 * before any thread starts. */
void calendar_use(const struct calendar *c);

/* Local time less UTC. */
int64_t calendar_offset_ms(const struct calendar *c, int64_t unix_ms);

struct time_text {
	char at[48];
};

/* In local time, as strftime() would. */
struct time_text calendar_format(const struct calendar *c, const char *format, int64_t unix_ms);
/* As in 2026-01-31T10:15:00.250+01:00. */
struct time_text calendar_iso(const struct calendar *c, int64_t unix_ms);

/* "8h" or "8h ago", or an ISO date and time, which is local unless it has an offset. */
int calendar_parse(const struct calendar *c, const char *text, int64_t now_ms, int64_t *unix_ms,
		   struct error *err);

/* One turn of a shift. */
struct period {
	const char *name;
	int64_t from_ms, end_ms;
};

/* The name is "" if there are no shifts. */
struct period calendar_shift_at(const struct calendar *c, int64_t unix_ms);
/* "now", "last", a name for its latest turn, or "2026-01-31 NAME" for that which began that day. */
int calendar_find_shift(const struct calendar *c, const char *text, int64_t now_ms,
			struct period *out, struct error *err);

#endif
