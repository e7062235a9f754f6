/* What a run takes over from the last one, and what it records of the time between them. */
#ifndef TOMOGATE_DAEMON_PRODUCTION_RECOVERY_H
#define TOMOGATE_DAEMON_PRODUCTION_RECOVERY_H

#include "config/config.h"
#include "daemon/production/gaps.h"

/* Fill in the state from `text`, which is as state_file_open() gives it, and from the journal. The
 * journal gets the gaps, the start and the checks that it lacked. Of its unfinished objects, those
 * that may have had a verdict are marked as answered. */
void recovery_run(struct state *state, const char *text, struct journal *journal,
		  const struct config *c);

void recovery_record_choice(const struct state *state, struct journal *journal);
/* Journal the checks that came after this verdict, as far as the state has them. */
void recovery_restore_checks(const struct state *state, struct journal *journal, int64_t after_seq);

#endif
