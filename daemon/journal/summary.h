/* A lot's or a period's counts, from the journal's tallies. The page and the report both show this.
 */
#ifndef TOMOGATE_DAEMON_JOURNAL_SUMMARY_H
#define TOMOGATE_DAEMON_JOURNAL_SUMMARY_H

#include <jansson.h>

#include "daemon/journal/query.h"

/* By the selection's lot and times; NULL on failure. Test pieces are not counted.
 * docs/production.md gives its keys. The `stretches` take far longer than the rest. */
json_t *summary_read(const char *path, const struct selection *which, bool stretches,
		     struct error *err);

#endif
