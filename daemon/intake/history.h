/* The fingerprints of the views of recently closed objects, by id. The oldest are forgotten. */
#ifndef TOMOGATE_DAEMON_INTAKE_HISTORY_H
#define TOMOGATE_DAEMON_INTAKE_HISTORY_H

#include "daemon/wire/frame.h"

struct history;

struct history *history_create(int views, struct arena *arena);
/* The id's fingerprints, or NULL. */
uint32_t *history_find(const struct history *h, const char *id);
/* Zeros to fill in, in place of any that the id had. */
uint32_t *history_add(struct history *h, const char *id);

/* Remember one view of an object that an earlier run left unfinished, so that the rest of it makes
 * no verdict. */
void history_recall(struct history *h, const char *id, int view, uint32_t hash);

#endif
