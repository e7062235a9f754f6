#include "daemon/production/recovery.h"

#include <string.h>

#include "daemon/log.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"

/* Frames that were on their way at a crash were sent up to about this long before it, and a sender
 * takes about as long to find the new daemon. */
enum { MARGIN_MS = 1000 };
/* A check that is this old is overdue by any test_piece.every_min. */
#define AGES_MS (INT64_C(60000) * 2000000)

/* A release that keeps no state may have run since the state was stored. */
static bool is_current(const struct state *s, const struct recovered *last)
{
	return !last->start.name || last->start.unix_ms == s->started_ms ||
	       last->start.unix_ms == s->journal_started_ms;
}

/* The journal has the last choice only if it has everything since. */
static bool has_last_choice(const struct recovered *last)
{
	return last->last_seq == last->stored_seq && !last->damaged &&
	       last->selection.seq >= last->lost_seq;
}

void recovery_record_choice(const struct state *s, struct journal *journal)
{
	struct labels chosen = choice_labels(&s->choice);

	journal_add_event(journal, &(struct event){ EVENT_SELECTION, chosen.recipe, chosen.lot,
						    s->seq, verdict_now_ms() });
}

static void restore_choice(const struct state *s, struct journal *journal)
{
	const struct recovered *last = journal_recovered(journal);
	const struct event *known = &last->selection;
	struct labels chosen = choice_labels(&s->choice);

	if (!has_last_choice(last) || strcmp(chosen.recipe, known->name ? known->name : "") != 0 ||
	    strcmp(chosen.lot, known->name ? known->text : "") != 0)
		recovery_record_choice(s, journal);
}

static void choose_from_journal(struct choice *choice, const struct recovered *last, bool trusted)
{
	*choice = (struct choice){ .lost = !trusted };
	if (!trusted || !last->selection.name)
		return;
	snprintf(choice->lot.bytes, sizeof(choice->lot.bytes), "%s", last->selection.text);
	snprintf(choice->recipe.bytes, sizeof(choice->recipe.bytes), "%s", last->selection.name);
}

/* A check that lies in the future, or that may be missing, makes the next one due at once. */
static void take_checks(struct state *s, const struct recovered *last, bool has_state, bool whole)
{
	const struct event *test = &last->test_piece;
	int64_t now_ms = verdict_now_ms(), idle_ms = has_state ? MAX(now_ms - s->alive_ms, 0) : 0;

	if (!has_state)
		s->checked_ns = clock_now_ns();
	if (test->name && test->seq > s->last_check.seq) {
		s->last_check =
			(struct check){ strcmp(test->name, test_outcome_names[TEST_PASSED]) != 0
						? TEST_FAILED
						: TEST_PASSED,
					test->seq, test->unix_ms, "" };
		snprintf(s->last_check.object, sizeof(s->last_check.object), "%s", test->text);
		s->checked_ns = clock_now_ns();
		idle_ms = now_ms < test->unix_ms ? AGES_MS : now_ms - test->unix_ms;
	}
	if (!has_state && !whole)
		idle_ms = AGES_MS;
	s->checked_ns = MAX(s->checked_ns - MIN(idle_ms, AGES_MS) * NS_PER_MS,
			    clock_now_ns() - AGES_MS * NS_PER_MS);
}

void recovery_restore_checks(const struct state *s, struct journal *journal, int64_t after_seq)
{
	const struct check *const checks[] = { &s->last_failed, &s->last_check };

	for (int i = 0; i < COUNT_OF(checks); i++) {
		const struct check *c = checks[i];

		if (c->seq <= after_seq || c->seq > s->seq)
			continue;
		journal_add_event(journal,
				  &(struct event){ EVENT_TEST_PIECE, test_outcome_names[c->outcome],
						   c->object, c->seq, c->unix_ms });
		after_seq = c->seq;
	}
}

static bool is_owed(const struct state *s, int64_t ticket)
{
	for (int i = 0; i < MAX_OWED; i++)
		if (s->owed[i] == ticket)
			return true;
	return ticket > s->highest_ticket;
}

/* A journal that is behind still has objects as open whose verdicts were published. */
static void mark_answered(const struct state *s, struct journal *journal, bool has_state)
{
	const struct recovered *last = journal_recovered(journal);
	bool same_run = has_state && last->start.unix_ms == s->started_ms;

	for (int i = 0; i < last->unfinished_count; i++)
		if (last->unfinished[i].ticket > 0 &&
		    !(same_run && is_owed(s, last->unfinished[i].ticket)))
			journal_mark_answered(journal, i);
}

/* `numbered_seq` is the last verdict that the state knew of, or 0. */
static void record_loss(const struct state *s, struct journal *journal, int64_t numbered_seq,
			bool has_state)
{
	const struct recovered *last = journal_recovered(journal);
	int64_t known = MAX(numbered_seq - last->stored_seq, 0);
	bool counted = has_state && s->stopped && last->start.unix_ms == s->started_ms;
	struct gap gap = { .cause = last->is_new ? GAP_JOURNAL : GAP_DISK,
			   .from_ms = last->stored_ms,
			   .to_ms = has_state ? s->alive_ms + MARGIN_MS : verdict_now_ms(),
			   .objects = counted ? known : -1,
			   .from_seq = last->stored_seq + 1,
			   .any_lot = !has_state || last->is_new };
	char lacks[48] = "may lack";

	if (known && last->start.unix_ms == s->started_ms)
		snprintf(lacks, sizeof(lacks), "lacks %s %lld", counted ? "the" : "about",
			 (long long)known);
	if (last->is_new)
		error_format(
			&gap.detail,
			"This journal is new, and lacks any verdicts up to seq %lld. An earlier "
			"one was damaged or removed, or could not be made.",
			(long long)last->last_seq);
	else
		error_format(&gap.detail,
			     "The daemon ended while the journal could not be written. It %s "
			     "verdicts that were published after seq %lld, and may lack checks and "
			     "events.",
			     lacks, (long long)last->stored_seq);
	log_line(LOG_WARNING, "%s", gap.detail.text);
	gap_record(journal, s, &gap);
}

/* What a failing journal lost of its gaps is inside this one. */
static void record_downtime(const struct state *s, struct journal *journal, bool has_state)
{
	bool crashed = has_state && !s->stopped, complete = has_state && !s->journal_failing;
	int64_t stored_ms = journal_recovered(journal)->stored_ms;
	struct gap gap = { .cause = crashed ? GAP_CRASH : GAP_STOP,
			   .from_ms = (complete	   ? s->alive_ms
				       : has_state ? MIN(stored_ms, s->alive_ms)
						   : stored_ms) -
				      MARGIN_MS,
			   .to_ms = verdict_now_ms() + MARGIN_MS,
			   .objects = -1 };

	error_format(&gap.detail,
		     "The daemon %s. Whatever went by until it was back has no verdict.%s",
		     crashed	 ? "crashed, was killed or lost its power"
		     : has_state ? "was stopped"
				 : "was not running",
		     complete ? "" : " The gap begins where the journal ends.");
	gap_record(journal, s, &gap);
}

/* Verdicts that were numbered and never published lose their numbers to the next ones. */
static void forget_unpublished(struct state *s)
{
	for (int i = 0; i < s->ejections.count; i++)
		if (s->ejections.awaited[i].seq > s->seq)
			s->ejections.awaited[i].seq = 0;
	if (s->last_failed.seq > s->seq)
		s->last_failed.seq = 0;
	if (s->last_check.seq > s->seq)
		s->last_check.seq = 0;
}

void recovery_run(struct state *s, const char *text, struct journal *journal,
		  const struct config *c)
{
	const struct recovered *last = journal_recovered(journal);
	int64_t now_ns = clock_now_ns();
	bool confirms = c->sockets.modbus_confirm_ms > 0,
	     whole = last->last_seq == last->stored_seq,
	     readable =
		     text &&
		     state_from_text(
			     s, text, now_ns,
			     now_ns + (confirms ? clock_from_ms(c->sockets.modbus_confirm_ms) : 0)),
	     has_state = readable && is_current(s, last);

	if (!has_state) {
		memset(s, 0, sizeof(*s));
		choose_from_journal(&s->choice, last, has_last_choice(last) && (!text || readable));
	}
	if (!confirms)
		s->ejections.count = 0;
	take_checks(s, last, has_state, whole && !last->damaged);

	int64_t numbered_seq = s->seq;

	s->seq = last->last_seq;
	forget_unpublished(s);
	recovery_restore_checks(s, journal, last->test_piece.seq);
	if (!whole) {
		mark_answered(s, journal, has_state);
		record_loss(s, journal, numbered_seq, has_state);
	}
	if (c->sockets.modbus_select && !s->choice.lost)
		restore_choice(s, journal);
	if (has_state || last->stored_ms)
		record_downtime(s, journal, has_state);
	s->journal_started_ms = last->start.name ? last->start.unix_ms : s->started_ms;
	s->started_ms = verdict_now_ms();
	s->stopped = false;
	s->highest_ticket = 0;
	memset(s->owed, 0, sizeof(s->owed));
}
