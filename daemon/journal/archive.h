/* Keeps the raw scans of objects that did not pass: a folder each, from which `tomogate inspect`
 * reproduces the verdict. The oldest go when the cap is reached. */
#ifndef TOMOGATE_DAEMON_JOURNAL_KEEPER_H
#define TOMOGATE_DAEMON_JOURNAL_KEEPER_H

#include "daemon/work/generation.h"

struct keeper;

int keeper_create(struct keeper **out, const struct config *c, struct error *err);
/* False if it is stuck. */
bool keeper_destroy(struct keeper *k);

/* Copies what it needs and returns. False if it is still busy with earlier scans. */
bool keeper_offer(struct keeper *k, const struct slot *slot, const char *id,
		  const struct result *result);
/* Why the last scan was not kept; empty if it was. */
struct error keeper_trouble(struct keeper *k);

#endif
