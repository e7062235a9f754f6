/* What a recall needs of a lot or a period: its gaps, and the checks around its objects.
 * docs/production.md gives the keys. */
#ifndef TOMOGATE_DAEMON_JOURNAL_AUDIT_H
#define TOMOGATE_DAEMON_JOURNAL_AUDIT_H

#include "daemon/journal/rows.h"

/* The gaps that touch the selection, oldest first. */
json_t *audit_gaps(struct reading *r);
/* True for one of verdicts that were published. */
bool audit_is_loss(const json_t *gap);
/* How many of the selection's are, of verdicts that the journal would still hold. */
int audit_count_losses(const char *path, const struct selection *which, struct error *err);

/* The selection's objects, in stretches from one test piece to the next. It reads a row for each
 * object, and so is for the tool. */
json_t *audit_stretches(struct reading *r);

#endif
