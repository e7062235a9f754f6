#include "daemon/log.h"

#include <errno.h>
#include <poll.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "pipeline/base/clock.h"
#include "pipeline/io/text.h"

enum { LINES_PER_WINDOW = 5 };
#define WINDOW_NS (5 * NS_PER_S)

static bool goes_to_journald(void)
{
	const char *stream = getenv("JOURNAL_STREAM");
	char *end;
	struct stat about;

	return stream && !fstat(STDERR_FILENO, &about) &&
	       strtoull(stream, &end, 10) == about.st_dev && *end &&
	       strtoull(end + 1, NULL, 10) == about.st_ino;
}

__attribute__((format(printf, 2, 0))) static void write_line(int priority, const char *format,
							     va_list args)
{
	char text[1024];

	vsnprintf(text, sizeof(text), format, args);
	text_defuse(text);
	if (poll(&(struct pollfd){ STDERR_FILENO, POLLOUT, 0 }, 1, 0) < 1)
		return;
	if (goes_to_journald())
		fprintf(stderr, "<%d>%s\n", priority, text);
	else
		fprintf(stderr, "%s: %s%s\n", program_invocation_short_name,
			priority <= LOG_ERR	  ? "error: "
			: priority == LOG_WARNING ? "warning: "
						  : "",
			text);
}

void log_line(int priority, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	write_line(priority, format, args);
	va_end(args);
}

void log_limited(struct log_limit *limit, int priority, const char *format, ...)
{
	int64_t now_ns = clock_now_ns();
	va_list args;

	if (now_ns >= limit->window_ns) {
		if (limit->dropped)
			log_line(priority, "%d more like the next were not logged", limit->dropped);
		*limit = (struct log_limit){ .window_ns = now_ns + WINDOW_NS };
	}
	if (limit->written == LINES_PER_WINDOW) {
		limit->dropped++;
		return;
	}
	limit->written++;
	va_start(args, format);
	write_line(priority, format, args);
	va_end(args);
}
