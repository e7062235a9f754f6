#include "daemon/lane.h"

#include <string.h>
#include <sys/eventfd.h>

#include "daemon/intake/history.h"
#include "daemon/production/alarms.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"
#include "pipeline/recon/method.h"

/* In place of an open object's first view, in the journal. */
enum { VIEW_AT_START_UP = -1 };

static void *take_slot(void *context, struct object *o)
{
	struct lane *l = context;

	struct slot *slot = worker_take_slot(l->worker, l->current, o->ticket);

	if (slot)
		slot->record = l->archive ? archive_take(l->archive) : NULL;
	return slot;
}

static void drop_slot(void *context, struct object *o)
{
	struct lane *l = context;

	struct slot *slot = o->slot;
	bool wanted = l->archive && o->state == OBJECT_DECIDED && o->result.verdict != VERDICT_PASS;
	bool kept = wanted && slot->record && !slot->filling;

	if (kept)
		archive_keep(l->archive, slot->record, slot->generation->config,
			     slot->inspector ? inspector_recipe(slot->inspector)
					     : &slot->generation->config->recipe,
			     o->id, &o->result);
	else if (slot->record)
		archive_discard(l->archive, slot->record);
	l->stats.counter[COUNTER_UNKEPT] += wanted && !kept;
	worker_drop_slot(l->worker, slot);
}

static void note_open(struct lane *l, const struct object *o, int64_t ticket)
{
	journal_add_open(l->journal, ticket, o->id, o->start_up ? VIEW_AT_START_UP : o->first_view,
			 o->hash[o->first_view],
			 &(struct trace){ o->labels.recipe, o->labels.lot, o->config });
}

/* The recipe that it has so far is that of the work ahead, and of its verdict after a crash. */
static struct binding bind_labels(struct lane *l, struct object *o, bool closing)
{
	struct slot *slot = o->slot;

	o->labels = o->named;

	struct binding binding = production_label(l->production, &o->labels, closing);
	struct inspector *inspector =
		binding.lost ? NULL
			     : processor_find(&(slot ? slot->generation : l->current)->processor,
					      o->labels.recipe);

	if (slot)
		worker_assign(l->worker, slot, inspector);
	snprintf(o->config, sizeof(o->config), "%s",
		 inspector ? inspector_recipe(inspector)->hash : "");
	return binding;
}

static void owe(void *context, struct object *o)
{
	struct lane *l = context;

	o->named = o->labels;
	bind_labels(l, o, false);
	production_owe(l->production, (int64_t)o->ticket);
	note_open(l, o, (int64_t)o->ticket);
}

static void close_object(void *context, struct object *o)
{
	struct lane *l = context;
	struct labels before = o->labels;
	struct binding binding = bind_labels(l, o, true);

	o->announced = binding.announced;
	o->barred = (binding.by_plc && !*o->config) || (o->on_belt && !o->held);
	if (strcmp(before.lot, o->labels.lot) != 0 || strcmp(before.recipe, o->labels.recipe) != 0)
		note_open(l, o, (int64_t)o->ticket);
}

static void explain_silence(const struct config *c, const struct object *o, struct result *why)
{
	size_t length = strlen(why->detail);

	if (!o->timed_out || strcmp(why->reason, "incomplete") != 0)
		return;
	if (o->on_belt)
		snprintf(why->detail + length, sizeof(why->detail) - length,
			 "; no frame came for belt.stall_ms");
	else
		snprintf(why->detail + length, sizeof(why->detail) - length,
			 "; no frame came for %g ms. If the detector is slower than that, raise "
			 "verdict.idle_ms, and verdict.budget_ms above it",
			 c->idle_ms);
}

/* Too few views are reported here, without the worker, whose back end may be stuck. */
static void inspect(void *context, struct object *o)
{
	struct lane *l = context;
	struct slot *slot = o->slot;
	struct result why;

	result_reset(&why);
	why.backend = l->stats.backend;
	why.stage_ms[TIMER_NORMALIZE] = slot->scan->normalize_ms;
	if (!slot->inspector) {
		why.views = o->held;
		result_set(&why, VERDICT_UNKNOWN, "no-recipe",
			   *o->labels.recipe ? "the lane has no recipe '%.200s'"
					     : "the PLC's choice of recipe was lost%s",
			   o->labels.recipe);
	} else if (scan_sufficient(slot->scan, &slot->generation->config->rig, l->poses, &why)) {
		worker_submit(l->worker, slot, o->deadline_ns);
		return;
	}
	explain_silence(l->current->config, o, &why);
	tracker_decide(l->tracker, o->ticket, &why);
}

static void publish(void *context, const struct object *o, int64_t now_ns)
{
	struct lane *l = context;

	publisher_post(&l->publisher, o, now_ns);
	/* Its remaining views may reach the next run, which must take them for stragglers. */
	if (strcmp(o->result.reason, "shutdown") != 0)
		return;

	struct cut cut = { .view = o->first_view, .hash = o->hash[o->first_view] };

	note_open(l, o, -(int64_t)o->ticket);
	memcpy(cut.object, o->id, sizeof(cut.object));
	if (!o->on_belt)
		production_cut(l->production, &cut);
}

static struct tracker_limits limits_of(const struct config *c)
{
	return (struct tracker_limits){ c->rig.views,
					scan_min_views(&c->rig),
					c->open_objects,
					clock_from_ms(c->budget_ms),
					clock_from_ms(c->idle_ms),
					clock_from_ms(c->belt.stall_ms) };
}

void lane_account_for_last_run(struct lane *l)
{
	const struct recovered *last = journal_recovered(l->journal);
	struct object o = { .position_mm = NAN, .last_ns = clock_now_ns() };

	struct log_limit limit = { 0 };

	for (struct cut cut; production_take_cut(l->production, &cut);)
		history_recall(tracker_history(l->tracker), cut.object, cut.view, cut.hash);
	result_reset(&o.result);
	result_set(&o.result, VERDICT_UNKNOWN, "shutdown",
		   "it was under way when the daemon was killed");
	for (const struct unfinished *u = last->unfinished;
	     u < last->unfinished + last->unfinished_count; u++) {
		o.ticket = u->ticket;
		snprintf(o.id, sizeof(o.id), "%s", u->id);
		snprintf(o.labels.recipe, sizeof(o.labels.recipe), "%s", u->trace.recipe);
		snprintf(o.labels.lot, sizeof(o.labels.lot), "%s", u->trace.lot);
		snprintf(o.config, sizeof(o.config), "%s", u->trace.config);
		o.start_up = u->view == VIEW_AT_START_UP;
		o.barred = l->config->sockets.modbus_select && !*o.config;
		history_recall(tracker_history(l->tracker), o.id, u->view, u->hash);
		if (u->ticket > 0) {
			log_limited(&limit, LOG_WARNING,
				    "%s was under way when the last run ended, and is unknown",
				    o.id);
			publisher_post(&l->publisher, &o, o.last_ns);
		}
	}
}

/* New objects go to this generation. */
static void adopt(struct lane *l, struct generation *g)
{
	const struct config *c = g->config;
	struct tracker_limits limits = limits_of(c);

	for (int i = 0; i < c->recipe_count; i++)
		journal_know_config(l->journal, c->recipes[i].hash, c->recipes[i].text);
	l->current = g;
	l->publisher.config = c;
	production_configure(l->production, c);
	l->health = (struct health){ 0 };
	tracker_set_limits(l->tracker, &limits);
	snprintf(l->stats.line, sizeof(l->stats.line), "%s", c->line);
	l->stats.backend = g->processor.engine->first->name;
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
	tracker_tick(l->tracker, now_ns);

	/* A status that shows a verdict must not show its object as open. */
	l->stats.open_objects = tracker_owed(l->tracker);
	l->stats.journal_backlog = journal_report(l->journal).backlog;
	int64_t publisher_ns = publisher_tick(&l->publisher, now_ns),
		tracker_ns = tracker_due_ns(l->tracker);

	return MIN(tracker_ns, publisher_ns);
}

/* On the intake's thread, since the flat fields are its own. */
static const struct generation *follow_reload(void *context)
{
	struct lane *l = context;
	struct generation *built;
	pid_t asker;
	struct error err;

	if (l->previous && worker_is_done_with(l->worker, l->previous) &&
	    reloader_retire(&l->reloader, l->previous))
		l->previous = NULL;
	if (l->previous || !reloader_collect(&l->reloader, &built, &asker, &err))
		return l->current;
	health_alarm(&l->stats, ALARM_RELOAD, "%s", "");
	if (built) {
		pthread_mutex_unlock(&l->lock);
		calibration_switch(&l->calibration, built->flatfield);
		pthread_mutex_lock(&l->lock);
		l->previous = l->current;
		adopt(l, built);
		l->stats.counter[COUNTER_RELOADS]++;
		log_line(LOG_NOTICE, "reloaded the configuration");
	} else {
		health_alarm(&l->stats, ALARM_RELOAD,
			     "The reload failed, and the old configuration is still running: %s",
			     err.text);
	}
	snapshot_post(&l->snapshot, &l->stats);
	service_answer_reload(asker, built);
	if (l->stats.state != STATE_STOPPING)
		service_notify(&l->notifier, "READY=1");
	return l->current;
}

static void wake_if_due(void *context)
{
	struct lane *l = context;

	if (tracker_due_ns(l->tracker) >= l->asleep_until_ns)
		return;
	l->asleep_until_ns = 0;
	eventfd_write(l->wake_fd, 1);
}

bool lane_wire(struct lane *l)
{
	struct tracker_limits limits = limits_of(l->config);

	l->poses = arena_new(&l->arena, struct pose, limits.views);
	l->tracker = tracker_create(&limits,
				    &(struct tracker_hooks){ l, take_slot, drop_slot, owe,
							     close_object, inspect, publish },
				    &l->arena);
	l->intake =
		intake_create(&(struct assembly){ .lock = &l->lock,
						  .generation = l->current,
						  .config = l->config,
						  .tracker = l->tracker,
						  .worker = l->worker,
						  .stats = &l->stats,
						  .production = l->production },
			      &l->calibration,
			      &(struct intake_hooks){ l, wake_if_due, follow_reload }, &l->arena);
	if (!l->arena.failed)
		adopt(l, l->current);
	return !l->arena.failed;
}

static void note_alarms(struct lane *l)
{
	for (int i = 0; i < ALARMS; i++) {
		bool on = *l->stats.alarm[i];

		if (on != l->alarm_noted[i])
			journal_add_event(l->journal,
					  &(struct event){ on ? EVENT_ALARM : EVENT_ALARM_OVER,
							   alarm_names[i], l->stats.alarm[i],
							   l->stats.seq, verdict_now_ms() });
		l->alarm_noted[i] = on;
	}
}

void lane_tend(struct lane *l, int64_t now_ns)
{
	struct drift drift;

	if (worker_collect_drift(l->worker, &drift))
		health_drift(&l->health, &l->stats, &drift, l->current->config);
	if (l->archive) {
		struct error trouble = archive_trouble(l->archive);

		health_alarm(&l->stats, ALARM_SCANS, "%s%s",
			     *trouble.text ? "Scans are not being kept: " : "", trouble.text);
	}
	struct worker_report worker = worker_report(l->worker);
	int64_t reading_since_ns = intake_report(l->intake).busy_since_ns;
	struct journal_report journal = journal_report(l->journal);

	if (worker.sticky_backend)
		restart_prepare(&l->restart, worker.sticky_backend,
				(double)(now_ns - l->stats.started_ns) / NS_PER_S);
	health_intake(&l->stats, l->current->config, intake_report(l->intake), now_ns);
	production_tend(l->production);

	struct production_report production = production_report(l->production);

	alarms_of_production(&l->stats, &production, l->current->config, now_ns);
	if (l->gate)
		health_gate(&l->stats, gate_report(l->gate), &production, now_ns);
	health_check(&l->stats, l->current, &worker, reading_since_ns, &journal,
		     l->publisher.journal_slow, now_ns);
	note_alarms(l);
}
