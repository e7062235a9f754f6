/* The daemon's log on stderr, with journald's priorities. A reader that stalls loses lines, and
 * never holds up a verdict. */
#ifndef TOMOGATE_DAEMON_LOG_H
#define TOMOGATE_DAEMON_LOG_H

#include <stdint.h>
#include <syslog.h>

void log_line(int priority, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* One source of lines that could flood the log. Start it zeroed. */
struct log_limit {
	int64_t window_ns;
	int written, dropped;
};

void log_limited(struct log_limit *limit, int priority, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

#endif
