/* Keeps the raw scans of objects that did not pass: a folder each, from which `tomogate inspect`
 * reproduces the verdict. The oldest go when the cap is reached.
 *
 * A scan is recorded as it comes, so that keeping it only passes a pointer to the archive's thread.
 */
#ifndef TOMOGATE_DAEMON_JOURNAL_ARCHIVE_H
#define TOMOGATE_DAEMON_JOURNAL_ARCHIVE_H

#include "daemon/journal/record.h"

struct archive;

int archive_create(struct archive **out, const struct config *c, struct error *err);
/* False if it is stuck. */
bool archive_destroy(struct archive *a);

/* An empty record; NULL if all of them are in use, or wait for the disk. */
struct record *archive_take(struct archive *a);

/* Give a record back, to be forgotten or to be written. Neither grows with the frame. */
void archive_discard(struct archive *a, struct record *r);
void archive_keep(struct archive *a, struct record *r, const struct config *c,
		  const struct recipe *recipe, const char *id, const struct result *result);

/* Why the last scan was not kept; empty if it was. */
struct error archive_trouble(struct archive *a);

#endif
