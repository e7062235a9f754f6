/* A failure is a negative errno for the caller and a sentence for the user. */
#ifndef TOMOGATE_PIPELINE_BASE_ERROR_H
#define TOMOGATE_PIPELINE_BASE_ERROR_H

#include <errno.h>

struct error {
	char text[512];
};

void error_format(struct error *err, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Put "context: " in front of the sentence already there. */
void error_prefix(struct error *err, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* `return fail(err, EINVAL, "...")` */
#define fail(err, code, ...) (error_format(err, __VA_ARGS__), -(code))

#endif
