/* The part of a report that a recall rests on: the checks around its objects, and its gaps. */
#ifndef TOMOGATE_TOOLS_FILES_AUDIT_REPORT_H
#define TOMOGATE_TOOLS_FILES_AUDIT_REPORT_H

#include <jansson.h>
#include <stdio.h>

#include "config/calendar.h"

#define REPORT_TIME "%Y-%m-%d %H:%M:%S %Z"

/* From a summary with its stretches. The first is a line or two for the top of the page. */
void audit_report_write_warnings(const json_t *summary, const struct calendar *c, FILE *out);
void audit_report_write_checks(const json_t *summary, const struct calendar *c, FILE *out);
void audit_report_write_gaps(const json_t *summary, const struct calendar *c, FILE *out);

#endif
