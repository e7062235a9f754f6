/* A lot's or a period's summary, for people and for spreadsheets. */
#ifndef TOMOGATE_TOOLS_FILES_SHIFT_REPORT_H
#define TOMOGATE_TOOLS_FILES_SHIFT_REPORT_H

#include <jansson.h>

#include "daemon/journal/query.h"

struct shift_report {
	const char *line;
	struct selection which;
	json_t *summary; /* from summary_read() */
	bool incomplete; /* verdicts were published that the journal lacks */
};

void shift_report_write_page(const struct shift_report *r, FILE *out);
void shift_report_write_csv(const struct shift_report *r, FILE *out);
void shift_report_write_json(const struct shift_report *r, FILE *out);

#endif
