#include "daemon/lane.h"

#include <string.h>

#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"
#include "pipeline/recon/method.h"

static void *take_slot(void *context, struct object *o)
{
	struct lane *l = context;

	return worker_take_slot(l->worker, l->current, o->ticket);
}

static void drop_slot(void *context, struct object *o)
{
	struct lane *l = context;

	if (l->keeper && o->state == OBJECT_DECIDED && o->result.verdict != VERDICT_PASS)
		l->stats.counter[COUNTER_UNKEPT] +=
			!keeper_offer(l->keeper, o->slot, o->id, &o->result);
	worker_drop_slot(l->worker, o->slot);
}

static void owe(void *context, const struct object *o)
{
	struct lane *l = context;

	journal_add_open(l->journal, o->ticket, o->id, o->first_view, o->hash[o->first_view]);
}

/* A scan that cannot be judged says so at once, even behind a back end that is stuck. */
static void inspect(void *context, struct object *o)
{
	struct lane *l = context;
	struct slot *slot = o->slot;
	struct result why;

	result_reset(&why);
	why.backend = l->stats.backend;
	why.stage_ms[STAGE_NORMALIZE] = slot->scan->normalize_ms;
	if (scan_sufficient(slot->scan, &slot->generation->config->recipe, l->poses, &why))
		worker_submit(l->worker, slot, o->deadline_ns);
	else
		tracker_decide(l->tracker, o->ticket, &why);
}

static void publish(void *context, const struct object *o, int64_t now_ns)
{
	struct lane *l = context;

	publisher_post(&l->publisher, o, now_ns);
	/* The next run must know the rest of it for stragglers. */
	if (!strcmp(o->result.reason, "shutdown"))
		journal_add_open(l->journal, -o->ticket, o->id, o->first_view,
				 o->hash[o->first_view]);
}

static struct tracker_limits limits_of(const struct config *c)
{
	return (struct tracker_limits){
		c->recipe.views,	   scan_min_views(&c->recipe),
		c->open_objects,	   clock_from_ms(c->budget_ms),
		clock_from_ms(c->idle_ms), clock_from_ms(c->belt.stall_ms)
	};
}

struct tracker *lane_make_tracker(struct lane *l)
{
	struct tracker_limits limits = limits_of(l->config);

	l->poses = arena_new(&l->arena, struct pose, limits.views);
	return tracker_create(
		&limits, &(struct tracker_hooks){ l, take_slot, drop_slot, owe, inspect, publish },
		&l->arena);
}

void lane_account_for_last_run(struct lane *l)
{
	const struct recovered *last = journal_recovered(l->journal);
	struct object o = { .position_mm = NAN, .last_ns = clock_now_ns() };

	struct log_limit limit = { 0 };

	result_reset(&o.result);
	result_set(&o.result, VERDICT_UNKNOWN, "shutdown",
		   "it was under way when the daemon was killed");
	for (const struct unfinished *u = last->unfinished;
	     u < last->unfinished + last->unfinished_count; u++) {
		o.ticket = u->ticket;
		snprintf(o.id, sizeof(o.id), "%s", u->id);
		tracker_recall(l->tracker, o.id, u->view, u->hash);
		if (u->ticket > 0) {
			log_limited(&limit, LOG_WARNING,
				    "%s was under way when the last run ended, and is unknown",
				    o.id);
			publisher_post(&l->publisher, &o, o.last_ns);
		}
	}
}

void lane_adopt(struct lane *l, struct generation *g)
{
	const struct config *c = g->config;
	struct tracker_limits limits = limits_of(c);

	l->current = g;
	l->publisher.config = c;
	l->health = (struct health){ 0 };
	tracker_set_limits(l->tracker, &limits);
	snprintf(l->stats.line, sizeof(l->stats.line), "%s", c->line);
	l->stats.backend = g->processor.be->name;
	l->stats.method = method_name(c->recipe.method);
	l->stats.classifier = classifier_name(c->recipe.classifier);
	l->stats.budget_ms = c->budget_ms;
	l->stats.drift_percent = l->stats.center_error_cells = NAN;
}

static void collect(struct lane *l, struct generation *g)
{
	for (struct slot *slot; g && (slot = worker_collect(l->worker, g));)
		tracker_decide(l->tracker, slot->ticket, &slot->result);
}

int64_t lane_tick(struct lane *l, int64_t now_ns)
{
	collect(l, l->previous);
	collect(l, l->current);
	int64_t tracker_ns = tracker_tick(l->tracker, now_ns);

	/* A status that shows a verdict must not show its object as open. */
	l->stats.open_objects = tracker_owed(l->tracker);
	l->stats.journal_backlog = journal_report(l->journal).backlog;
	int64_t publisher_ns = publisher_tick(&l->publisher, now_ns);

	return MIN(tracker_ns, publisher_ns);
}

static void follow_reload(struct lane *l)
{
	struct generation *built;
	pid_t asker;
	struct error err;

	if (l->previous && worker_is_done_with(l->worker, l->previous) &&
	    reloader_retire(&l->reloader, l->previous))
		l->previous = NULL;
	if (l->previous || !reloader_collect(&l->reloader, &built, &asker, &err))
		return;
	health_alarm(&l->stats, ALARM_RELOAD, "%s", "");
	if (built) {
		l->previous = l->current;
		calibration_switch(&l->calibration, built->config->flatfield);
		lane_adopt(l, built);
		l->stats.counter[COUNTER_RELOADS]++;
		log_line(LOG_NOTICE, "reloaded the configuration");
	} else {
		health_alarm(&l->stats, ALARM_RELOAD,
			     "The reload failed, and the old configuration is still running: %s",
			     err.text);
	}
	board_post(&l->board, &l->stats);
	service_answer_reload(asker, built);
	if (l->stats.state != STATE_STOPPING)
		service_notify(&l->notifier, "READY=1");
}

void lane_tend(struct lane *l, int64_t now_ns)
{
	struct survey survey;

	follow_reload(l);
	calibration_tick(&l->calibration, now_ns);
	if (receiver_tend(&l->receiver, now_ns))
		intake_refuse(l->intake, "it was larger than limits.frame_bytes, or its sender "
					 "failed the handshake");
	if (worker_collect_survey(l->worker, &survey))
		health_survey(&l->health, &l->stats, &survey, l->current->config);
	if (l->keeper) {
		struct error trouble = keeper_trouble(l->keeper);

		health_alarm(&l->stats, ALARM_SCANS, "%s%s",
			     *trouble.text ? "Scans are not being kept: " : "", trouble.text);
	}
	struct worker_report worker = worker_report(l->worker);
	struct journal_report journal = journal_report(l->journal);

	if (l->gate)
		health_gate(&l->stats, gate_report(l->gate), now_ns);
	health_check(&l->stats, l->current, &worker, &journal, l->publisher.journal_slow, now_ns);
}
