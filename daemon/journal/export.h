/* Verdicts as CSV or JSON Lines, for spreadsheets and scripts. */
#ifndef TOMOGATE_DAEMON_JOURNAL_EXPORT_H
#define TOMOGATE_DAEMON_JOURNAL_EXPORT_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#include "config/calendar.h"

struct exporter {
	FILE *out;
	const struct calendar *calendar;
	bool lines, findings; /* JSON Lines; a row for each finding */
	bool started;
	int unreadable; /* verdicts that were left out */
};

/* Write the heading, unless that has been done. */
void export_start(struct exporter *e);
/* A query_each, for an exporter. */
bool export_verdict(void *context, int64_t seq, const char *text);
/* One cell of CSV, which stays text. */
void export_text(FILE *out, const char *text);

#endif
