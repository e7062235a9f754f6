#include "tests/soak/ledger.h"

#include <stdlib.h>
#include <string.h>

#include "pipeline/base/clock.h"
#include "pipeline/base/hash.h"
#include "tests/support/plant.h"

/* A busy host stalls the daemon or this client now and then: the share of verdicts that may be
 * late. */
#define LATE_ALLOWANCE 0.005

uint64_t ledger_fold(uint64_t fingerprint, const json_t *verdict)
{
	return (fingerprint * HASH_PRIME ^ hash_text(json_text(verdict, "object"))) * HASH_PRIME ^
	       hash_text(json_text(verdict, "reason"));
}

void ledger_enter(struct ledger *l, const json_t *verdict, bool live)
{
	int64_t seq = (int64_t)json_number(verdict, "seq");
	int id = (int)strtol(json_text(verdict, "object"), NULL, 10);
	const char *word = json_text(verdict, "verdict");

	if (seq <= l->seq && !live)
		return;
	require(id >= 0 && id < l->sent, "a verdict for %d, which was never sent", id);
	struct item *item = &l->item[id];

	l->doubled += item->verdicts++ > 0 || seq <= l->seq;
	l->reordered += id < l->last_id;
	l->skipped_seqs += (int)(seq - l->seq - 1);
	l->false_passes += (!strcmp(word, "pass") && !item->may_pass) ||
			   strcmp(json_text(verdict, "action"),
				  strcmp(word, "pass") != 0 ? "reject" : "pass") != 0;
	l->late += live && !item->excused && clock_ms_since(item->sent_ns) > l->budget_ms;
	l->replayed += !live;
	*(*word == 'p' ? &l->pass : *word == 'r' ? &l->reject : &l->unknown) += 1;
	l->fingerprint = ledger_fold(l->fingerprint, verdict);
	l->last_id = id;
	l->seq = seq;
}

bool ledger_close(const struct ledger *l)
{
	int missing = 0, unseen = 0, allowed_late = (int)(LATE_ALLOWANCE * l->sent);

	for (int id = 0; id < l->sent; id++)
		*(l->item[id].excused ? &unseen : &missing) += !l->item[id].verdicts;
	printf("%d objects: %d pass, %d reject, %d unknown; %d verdicts came by replay\n", l->sent,
	       l->pass, l->reject, l->unknown, l->replayed);
	printf("%d missing, %d doubled, %d reordered, %d false passes, %d numbers skipped, %d "
	       "late (%d allowed)\n",
	       missing, l->doubled, l->reordered, l->false_passes, l->skipped_seqs, l->late,
	       allowed_late);
	printf("%d were sent into a daemon as it was killed, and never reached its journal\n",
	       unseen);
	return !missing && !l->doubled && !l->reordered && !l->false_passes && !l->skipped_seqs &&
	       l->late <= allowed_late && l->pass > l->sent / 4;
}
