/* The gauges of a lot or a period: their trend, and how capable the process is. */
#ifndef TOMOGATE_TOOLS_FILES_CAPABILITY_H
#define TOMOGATE_TOOLS_FILES_CAPABILITY_H

#include <jansson.h>

#include "daemon/journal/query.h"

/* Set the summary's `gauges` from the verdicts that the journal still holds, if any has a zone or a
 * gauge. docs/reference.md gives the keys. */
int capability_read(const char *path, const struct selection *which, json_t *summary,
		    struct error *err);

void capability_write(const json_t *summary, const struct calendar *c, FILE *out);

#endif
