/* The soak's books: what was sent, and what was said about it. */
#ifndef TOMOGATE_TESTS_SOAK_LEDGER_H
#define TOMOGATE_TESTS_SOAK_LEDGER_H

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

struct item {
	bool may_pass; /* it is sound, and enough of it was sent */
	bool excused;  /* it may have been on its way when the daemon was killed */
	int verdicts;
	int64_t sent_ns; /* its last frame */
};

struct ledger {
	struct item *item; /* an object's id is its index */
	int sent, last_id;
	int64_t seq;
	double budget_ms;
	int pass, reject, unknown, replayed, late, doubled, reordered, false_passes, skipped_seqs;
	uint64_t fingerprint; /* of all verdicts, in order */
};

/* `live` verdicts are timed. Those already entered are passed over. */
void ledger_enter(struct ledger *l, const json_t *verdict, bool live);
uint64_t ledger_fold(uint64_t fingerprint, const json_t *verdict);

/* Prints the figures. True if the books balance. */
bool ledger_close(const struct ledger *l);

#endif
