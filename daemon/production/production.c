#include "daemon/production/production.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#include "config/options.h"
#include "daemon/production/recovery.h"
#include "daemon/production/state_file.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"

/* Long enough for an operator to come by. The PLC may end it sooner. */
#define MISSED_ALARM_NS (600 * NS_PER_S)
/* Two clocks that are read further apart than this cannot be compared. */
#define SAME_MOMENT_NS (100 * NS_PER_MS)

struct production {
	pthread_mutex_t lock;
	const struct config *config;
	struct journal *journal;
	struct state_file file;
	struct state state, copy; /* the latter is the file's */
	struct rejects rejects;
	struct clock_watch clock;
	struct gap
		overflow; /* verdicts that the journal had no room for; open while it has objects */
	struct error set_aside; /* the last journal that was */
	int64_t missed_in_this_run;
};

static void lock(struct production *p)
{
	pthread_mutex_lock(&p->lock);
}

static void unlock(struct production *p)
{
	pthread_mutex_unlock(&p->lock);
}

static void unlock_changed(struct production *p, bool changed, bool sync)
{
	unlock(p);
	if (changed)
		state_file_touch(&p->file, sync);
}

static char *render(void *context)
{
	struct production *p = context;

	lock(p);
	p->state.alive_ms = verdict_now_ms();
	p->copy = p->state;
	unlock(p);
	return state_to_text(&p->copy, clock_now_ns());
}

void production_configure(struct production *p, const struct config *c)
{
	lock(p);
	if (!p->state.last_check.outcome && !(p->config->test_piece.every_min > 0))
		p->state.checked_ns = clock_now_ns();
	p->config = c;
	rejects_set_window(&p->rejects, c->alarms.reject_window);
	unlock(p);
}

int production_open(struct production **out, const struct config *c, struct journal *journal,
		    struct error *err)
{
	struct production *p = *out = calloc(1, sizeof(*p));
	char *text;

	if (!p)
		return fail(err, ENOMEM, "out of memory");
	thread_init_lock(&p->lock);
	p->config = c;
	p->journal = journal;
	p->set_aside = journal_report(journal).set_aside;
	p->file.render = render, p->file.context = p;

	int status = state_file_open(&p->file, journal_path(journal), &text, err);

	if (!status)
		recovery_run(&p->state, text, journal, c);
	free(text);
	if (status || (status = state_file_start(&p->file, err)))
		return status;
	journal_add_event(journal, &(struct event){ EVENT_START, tomogate_version, "", p->state.seq,
						    p->state.started_ms });
	production_configure(p, c);
	return 0;
}

/* With the lock. At NEVER_NS, all that are left. True if there were any. */
static bool record_missed(struct production *p, int64_t now_ns)
{
	struct state *s = &p->state;
	bool any = false;
	char object[24];

	for (struct ejection missed; ejections_next_missed(&s->ejections, now_ns, &missed);) {
		snprintf(object, sizeof(object), "%lld", (long long)missed.object);
		journal_add_event(p->journal,
				  &(struct event){ EVENT_EJECTION,
						   now_ns == NEVER_NS ? "unconfirmed" : "missed",
						   object, missed.seq, verdict_now_ms() });
		any = true;
		if (now_ns == NEVER_NS)
			continue;
		s->missed =
			(struct ejection){ missed.seq, missed.object, now_ns + MISSED_ALARM_NS };
		s->missed_count++, p->missed_in_this_run++;
	}
	return any;
}

static void close_overflow(struct production *p)
{
	if (!p->overflow.objects)
		return;
	error_format(&p->overflow.detail,
		     "The journal could not be written for so long that it lacks the %lld verdicts "
		     "from seq %lld.",
		     (long long)p->overflow.objects, (long long)p->overflow.from_seq);
	gap_record(p->journal, &p->state, &p->overflow);
	p->overflow.objects = 0;
}

bool production_close(struct production *p)
{
	if (!p)
		return true;
	lock(p);
	/* Where the journal cannot take them, the next run awaits them. */
	if (p->file.thread.started && !*journal_report(p->journal).trouble.text)
		record_missed(p, NEVER_NS);
	p->state.stopped = true;
	unlock(p);
	if (!state_file_close(&p->file))
		return false;
	free(p);
	return true;
}

bool production_take_cut(struct production *p, struct cut *out)
{
	lock(p);

	bool any = p->state.cuts > 0;

	if (any)
		*out = p->state.cut[--p->state.cuts];
	unlock(p);
	return any;
}

/* A PLC may select the same in every cycle. */
void production_select(struct production *p, const struct plc_text *lot,
		       const struct plc_text *recipe)
{
	struct choice *choice = &p->state.choice;

	lock(p);

	bool changed = choice->lost || strcmp(lot->bytes, choice->lot.bytes) != 0 ||
		       strcmp(recipe->bytes, choice->recipe.bytes) != 0;

	choice->lot = *lot, choice->recipe = *recipe, choice->lost = false;
	if (changed)
		recovery_record_choice(&p->state, p->journal);
	unlock_changed(p, changed, true);
}

void production_announce(struct production *p)
{
	lock(p);

	bool changed = !p->state.choice.announced;

	p->state.choice.announced = true;
	unlock_changed(p, changed, false);
}

void production_confirm(struct production *p, uint16_t token)
{
	lock(p);
	unlock_changed(p, ejections_confirm(&p->state.ejections, token), false);
}

void production_clear_missed(struct production *p)
{
	lock(p);

	bool changed = p->state.missed.due_ns;

	p->state.missed.due_ns = 0;
	unlock_changed(p, changed, false);
}

void production_hold(struct production *p, int command, uint16_t level)
{
	lock(p);
	p->state.choice.level[command] = level;
	unlock_changed(p, true, false);
}

void production_await_stored(struct production *p)
{
	state_file_await(&p->file);
}

void production_expire(struct production *p, int64_t now_ns)
{
	lock(p);
	unlock_changed(p, record_missed(p, now_ns), true);
}

static int recipe_status(const struct production *p, const char *name)
{
	const struct config *c = p->config;

	if (!c->sockets.modbus_select)
		return RECIPE_ACCEPTED;
	if (p->state.choice.lost)
		return RECIPE_LOST;
	for (int i = 0; i < c->recipe_count; i++)
		if (!strcmp(c->recipes[i].name ? c->recipes[i].name : "", name))
			return RECIPE_ACCEPTED;
	return RECIPE_MISSING;
}

struct binding production_label(struct production *p, struct labels *labels, bool closing)
{
	struct choice *choice = &p->state.choice;
	struct binding binding = { 0 };

	lock(p);
	if (p->config->sockets.modbus_select) {
		struct labels chosen = choice_labels(choice);

		binding.announced = closing && choice->announced;
		choice->announced &= !closing;
		if (!*labels->lot)
			memcpy(labels->lot, chosen.lot, sizeof(labels->lot));
		if (!*labels->recipe) {
			memcpy(labels->recipe, chosen.recipe, sizeof(labels->recipe));
			binding.by_plc = true;
			binding.lost = choice->lost;
		}
	}
	unlock_changed(p, binding.announced, false);
	return binding;
}

/* With the lock. Where there is no room for one, it counts as answered. */
static void replace_owed(struct state *s, int64_t ticket, int64_t from, int64_t to)
{
	int i = 0;

	while (i < MAX_OWED && s->owed[i] != from)
		i++;
	if (i < MAX_OWED)
		s->owed[i] = to;
	s->highest_ticket = MAX(s->highest_ticket, ticket);
}

void production_owe(struct production *p, int64_t ticket)
{
	lock(p);
	replace_owed(&p->state, ticket, 0, ticket);
	unlock(p);
}

void production_cut(struct production *p, const struct cut *cut)
{
	lock(p);
	if (p->state.cuts < MAX_CUT)
		p->state.cut[p->state.cuts++] = *cut;
	unlock(p);
}

/* An empty carrier is rejected too, and proves nothing. */
int production_test_outcome(const struct config *c, const char *id, const char *lot, bool announced,
			    const struct result *result)
{
	const char *wanted = c->test_piece.reason;

	if (!announced && !(c->test_piece.object && !fnmatch(c->test_piece.object, id, 0)) &&
	    !(c->test_piece.lot && !strcmp(c->test_piece.lot, lot)))
		return TEST_NONE;

	int found = result_count(
		result, wanted ? classifier_kind_at(classifier_kind_index(wanted))->name : NULL);

	return result->verdict == VERDICT_REJECT && found ? TEST_PASSED : TEST_FAILED;
}

static void watch_clock(struct production *p)
{
	int64_t before_ns = clock_now_ns(), unix_ms = verdict_now_ms();
	struct gap gap;

	if (clock_now_ns() - before_ns < SAME_MOMENT_NS &&
	    clock_watch_look(&p->clock, before_ns / NS_PER_MS, unix_ms, p->state.seq, &gap))
		gap_record(p->journal, &p->state, &gap);
}

static void note_lot(struct state *s, const char *name)
{
	int i = 0;

	while (i < RECENT_LOTS - 1 && s->lot[i].seq && strcmp(s->lot[i].name, name) != 0)
		i++;
	memmove(s->lot + 1, s->lot, i * sizeof(*s->lot));
	s->lot->seq = s->seq;
	snprintf(s->lot->name, sizeof(s->lot->name), "%s", name);
}

static void note_check(struct production *p, const struct verdict_stamp *stamp)
{
	struct state *s = &p->state;

	s->last_check = (struct check){ stamp->test, stamp->seq, stamp->unix_ms, "" };
	snprintf(s->last_check.object, sizeof(s->last_check.object), "%s", stamp->object);
	if (stamp->test == TEST_FAILED)
		s->last_failed = s->last_check;
	s->checked_ns = clock_now_ns();
	recovery_restore_checks(s, p->journal, stamp->seq - 1);
}

static void note_overflow(struct production *p, const struct verdict_stamp *stamp)
{
	if (!p->overflow.objects)
		p->overflow = (struct gap){ .cause = GAP_DISK,
					    .from_ms = stamp->unix_ms,
					    .from_seq = stamp->seq };
	p->overflow.objects++;
	p->overflow.to_ms = stamp->unix_ms;
}

void production_add(struct production *p, const struct verdict_stamp *stamp,
		    const struct gate_result *outcome, int verdict, int64_t ticket,
		    const char *json)
{
	struct state *s = &p->state;
	double confirm_ms = p->config->sockets.modbus_confirm_ms;

	lock(p);
	watch_clock(p);
	if (json && journal_has_room(p->journal))
		close_overflow(p);
	if (!json ||
	    !journal_add_verdict(p->journal, stamp->seq, stamp->unix_ms, verdict, ticket, json,
				 &(struct trace){ stamp->recipe, stamp->lot, stamp->config }))
		note_overflow(p, stamp);
	s->seq = stamp->seq;
	replace_owed(s, ticket, ticket, 0);
	if (stamp->test)
		note_check(p, stamp);
	else
		note_lot(s, stamp->lot);
	if (!stamp->test && !stamp->apart)
		rejects_add(&p->rejects, !outcome->action);
	if (!outcome->action && !stamp->apart && confirm_ms > 0) {
		if (s->ejections.count == MAX_AWAITED)
			record_missed(p, clock_now_ns());
		ejections_await(&s->ejections,
				(struct ejection){ stamp->seq, outcome->object,
						   clock_now_ns() + clock_from_ms(confirm_ms) });
	}
	unlock_changed(p, true, stamp->test);
}

void production_add_gap(struct production *p, const struct gap *gap)
{
	lock(p);
	gap_record(p->journal, &p->state, gap);
	unlock(p);
}

/* The new journal gets what a report needs of the old one. */
static void note_set_aside(struct production *p, const struct error *moved)
{
	struct gap gap = { .cause = GAP_JOURNAL,
			   .to_ms = verdict_now_ms(),
			   .objects = -1,
			   .from_seq = 1,
			   .any_lot = true };

	p->set_aside = *moved;
	error_format(&gap.detail, "The journal was damaged. Earlier verdicts are in %.400s.",
		     moved->text);
	gap_record(p->journal, &p->state, &gap);
	recovery_restore_checks(&p->state, p->journal, 0);
	if (p->config->sockets.modbus_select && !p->state.choice.lost)
		recovery_record_choice(&p->state, p->journal);
}

void production_tend(struct production *p)
{
	struct journal_report journal = journal_report(p->journal);

	lock(p);
	watch_clock(p);
	if (!*journal.trouble.text && journal_has_room(p->journal))
		close_overflow(p);
	if (strcmp(journal.set_aside.text, p->set_aside.text) != 0)
		note_set_aside(p, &journal.set_aside);

	bool failing = *journal.trouble.text, changed = failing != p->state.journal_failing;

	p->state.journal_failing = failing;
	unlock_changed(p, changed, false);
}

struct production_report production_report(struct production *p)
{
	const struct state *s = &p->state;
	bool unstored = state_file_is_failing(&p->file);

	lock(p);

	struct production_report r = { .choice = s->choice,
				       .chosen = choice_labels(&s->choice),
				       .check_failed = s->last_check.outcome == TEST_FAILED,
				       .checked_ns = s->checked_ns,
				       .missed = s->missed,
				       .missed_count = s->missed_count,
				       .missed_in_this_run = p->missed_in_this_run,
				       .rejects = p->rejects.counts };

	r.recipe_status = recipe_status(p, r.chosen.recipe);
	unlock(p);
	if (unstored && r.recipe_status == RECIPE_ACCEPTED)
		r.recipe_status = RECIPE_UNSTORED;
	return r;
}
