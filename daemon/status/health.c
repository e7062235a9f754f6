#include "daemon/status/health.h"

#include <stdarg.h>
#include <string.h>

#include "daemon/log.h"
#include "pipeline/backend/cpu/cpu.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"

enum { MIN_DRIFT_SAMPLES = 3, UNKNOWN_RUN = 3 };
#define TABLE_TURN_ERROR 0.005
#define BELT_TURN_ERROR 0.03
#define OFFSET_PIXELS 1.5
#define BAD_FRAME_ALARM_NS (30 * NS_PER_S)
/* A PLC polls many times a second. */
#define GATE_SILENCE_NS (5 * NS_PER_S)

void health_alarm(struct stats *s, int alarm, const char *format, ...)
{
	bool was_on = *s->alarm[alarm];
	va_list args;

	va_start(args, format);
	vsnprintf(s->alarm[alarm], ALARM_BYTES, format, args);
	va_end(args);
	if (!was_on && *s->alarm[alarm])
		log_line(alarm_degrades(alarm) ? LOG_ERR : LOG_WARNING, "alarm %s: %s",
			 alarm_names[alarm], s->alarm[alarm]);
	else if (was_on && !*s->alarm[alarm])
		log_line(LOG_NOTICE, "alarm %s is over", alarm_names[alarm]);
}

static double running_median(struct recent *r, double value)
{
	if (isfinite(value)) {
		memmove(r->value + 1, r->value, (DRIFT_SAMPLES - 1) * sizeof(float));
		r->value[0] = (float)value;
		r->count = MIN(r->count + 1, DRIFT_SAMPLES);
	}
	struct recent copy = *r;

	return r->count >= MIN_DRIFT_SAMPLES ? quantile(copy.value, r->count, 0.5) : NAN;
}

/* Each object on a belt slips and lies in its own way, so that takes a larger error, and more of
 * them. */
static void check_motion(struct health *h, struct stats *s, const struct drift *drift,
			 const struct config *c)
{
	bool belt = poses_on_belt(c->rig.poses, c->rig.views),
	     rolls = isfinite(c->belt.turn_deg_per_mm),
	     sure = !belt || h->turn.count >= DRIFT_SAMPLES - 1;
	double turn = running_median(&h->turn, drift->turn),
	       offset_mm = running_median(&h->offset, drift->offset_mm),
	       roll_deg = running_median(&h->roll, drift->roll_deg);

	if (sure && fabs(turn - 1) > (belt ? BELT_TURN_ERROR : TABLE_TURN_ERROR))
		health_alarm(
			s, ALARM_MOTION_DRIFT,
			"Objects turn %.1f%% as far as stated. If nothing slips, set %s to %.5g.",
			100 * turn, rolls ? "belt.turn_deg_per_mm" : "motion.step_deg",
			turn * (rolls ? c->belt.turn_deg_per_mm : c->step.angle_deg));
	else if (sure && fabs(offset_mm) > OFFSET_PIXELS * c->recipe.grid.pixel_mm)
		health_alarm(s, ALARM_MOTION_DRIFT,
			     "Objects are %.1f mm ahead of their stated place on the belt. Set %s "
			     "to %.1f.",
			     offset_mm,
			     c->rig.carrier_mm > 0 ? "belt.offset_mm" : "motion.start_mm",
			     c->rig.carrier_mm > 0
				     ? c->belt.offset_mm - offset_mm / (c->belt.counts_down
										? -c->belt.scale
										: c->belt.scale)
				     : c->start.position_mm + offset_mm);
	else
		ALARM_IF(fabs(roll_deg) > 0, s, ALARM_MOTION_DRIFT,
			 "The panel has rolled against the axis. Set detector.roll_deg to %.2f.",
			 c->rig.roll_deg + roll_deg);
}

void health_drift(struct health *h, struct stats *s, const struct drift *drift,
		  const struct config *c)
{
	char cells[ALARM_BYTES / 2] = "";

	s->drift_percent = 100 * expm1(-running_median(&h->air, drift->air));
	s->center_error_cells = running_median(&h->center, drift->center_error);
	check_motion(h, s, drift, c);
	for (int i = 0; i < MIN(drift->bad_total, MAX_DRIFT_CELLS); i++)
		snprintf(cells + strlen(cells), sizeof(cells) - strlen(cells), "%s%d",
			 *cells ? ", " : "", drift->bad[i]);
	if (drift->bad_total > MAX_DRIFT_CELLS)
		snprintf(cells + strlen(cells), sizeof(cells) - strlen(cells), " and %d more",
			 drift->bad_total - MAX_DRIFT_CELLS);
	ALARM_IF(fabs(s->drift_percent) > c->alarms.drift_percent, s, ALARM_FLAT_DRIFT,
		 "The detector has drifted: air reads %+.1f%% against the flat field. Take a new "
		 "flat.",
		 s->drift_percent);
	ALARM_IF(fabs(s->center_error_cells) > c->alarms.center_cells, s, ALARM_CENTER_DRIFT,
		 "The axis has moved: it is near cell %.1f, and detector.center_cell is %.1f. Set "
		 "it so, or run tomogate calibrate.",
		 c->rig.geo.center_cell + s->center_error_cells, c->rig.geo.center_cell);
	ALARM_IF(*cells, s, ALARM_BAD_CELLS,
		 "New bad detector cells are being bridged: %s. List them in detector.bad_cells to "
		 "accept them; tomogate calibrate prints them all.",
		 cells);
}

void health_intake(struct stats *s, const struct config *c, struct intake_report intake,
		   int64_t now_ns)
{
	double silent_s = (double)(now_ns - MAX(s->last_frame_ns, s->started_ns)) / NS_PER_S;

	ALARM_IF(intake.encoder_trouble, s, ALARM_ENCODER, "%s", intake.encoder_trouble);
	ALARM_IF(intake.fruitless, s, ALARM_NO_VERDICTS,
		 "Objects show in the frames, and get no verdict. Treat them as rejects. %s",
		 intake.encoder_trouble
			 ? "The encoder is at fault."
			 : "Their frames are dropped, or are taken for duplicates and stragglers.");
	if (intake.socket_trouble)
		health_alarm(s, ALARM_NO_FRAMES, "%s", intake.socket_trouble);
	else
		ALARM_IF(silent_s > c->alarms.silence_s, s, ALARM_NO_FRAMES,
			 "No frames have come from the detector for %.0f s.", silent_s);
	ALARM_IF(intake.uncalibrated, s, ALARM_CALIBRATION,
		 "There is no usable flat field. Send flat frames with the source on, or set "
		 "detector.flat.");
	ALARM_IF(s->last_bad_ns && now_ns - s->last_bad_ns < BAD_FRAME_ALARM_NS, s,
		 ALARM_BAD_FRAMES, "Frames are being dropped. The last one: %s.", s->last_bad);
}

void health_gate(struct stats *s, struct gate_report gate,
		 const struct production_report *production, int64_t now_ns)
{
	s->counter[COUNTER_GATE_DROPPED] = gate.dropped;
	s->counter[COUNTER_NOT_EJECTED] = production->missed_in_this_run;
	if (now_ns < production->missed.due_ns && !gate.overrun)
		health_alarm(
			s, ALARM_GATE,
			"The PLC did not confirm that object %lld (seq %lld) was ejected; %lld "
			"so far. It may be among the good product: find it, and check the "
			"ejector.",
			(long long)production->missed.object, (long long)production->missed.seq,
			(long long)production->missed_count);
	else if (gate.overrun)
		health_alarm(s, ALARM_GATE,
			     "The PLC is not taking results: its queue has overrun, and %lld in "
			     "all never reached it. Check the PLC, and have it empty the queue.",
			     (long long)gate.dropped);
	else
		ALARM_IF(gate.unheard_since_ns && now_ns - gate.unheard_since_ns > GATE_SILENCE_NS,
			 s, ALARM_GATE,
			 "No PLC has read the gate's registers for %.0f s, and %d results wait. "
			 "Check the PLC and its connection.",
			 (double)(now_ns - gate.unheard_since_ns) / NS_PER_S, gate.queued);
}

static bool lately_all_unknown(const struct stats *s)
{
	for (int back = 1; back <= UNKNOWN_RUN; back++)
		if (s->product < back ||
		    s->recent_verdict[(s->product - back) % RECENT] != VERDICT_UNKNOWN)
			return false;
	return true;
}

void health_check(struct stats *s, const struct generation *g, const struct worker_report *worker,
		  int64_t reading_since_ns, const struct journal_report *journal, bool journal_slow,
		  int64_t now_ns)
{
	const struct config *c = g->config;
	const struct backend *be =
		worker->lost_gpu == g ? g->processor.engine->cpu : g->processor.engine->first;
	int64_t busy_since_ns = MIN(worker->busy_since_ns ? worker->busy_since_ns : now_ns,
				    reading_since_ns ? reading_since_ns : now_ns);
	double busy_ms = (double)(now_ns - busy_since_ns) / NS_PER_MS;

	s->backend = be->name;
	memcpy(s->device, be->device, sizeof(s->device));
	s->queue_depth = worker->queued + (worker->busy_since_ns != 0);
	ALARM_IF(busy_ms > fmax(3 * c->budget_ms, 1000), s, ALARM_STUCK,
		 "The inspection has been stuck for %.0f s. Every object is unknown.",
		 busy_ms / 1000);
	ALARM_IF(*journal->trouble.text || journal_slow, s, ALARM_JOURNAL,
		 "The journal is degraded: %.150s. Verdicts go on; %d entries wait in memory, and "
		 "%lld have been lost to it.",
		 *journal->trouble.text ? journal->trouble.text : "the disk is slow",
		 journal->backlog, (long long)journal->dropped);
	ALARM_IF(worker->lost_gpu == g, s, ALARM_GPU,
		 "The GPU is lost, and the lane runs on the CPU: %.200s", worker->gpu_error.text);
	ALARM_IF(lately_all_unknown(s), s, ALARM_UNKNOWN,
		 "The last %d objects could not be judged; their verdicts say why.", UNKNOWN_RUN);
	ALARM_IF(*journal->set_aside.text, s, ALARM_SET_ASIDE,
		 "The journal was damaged, and a new one has been started. The old one is %.200s",
		 journal->set_aside.text);
	if (s->state == STATE_STOPPING)
		return;
	s->state = STATE_RUNNING;
	for (int alarm = 0; alarm < ALARMS; alarm++)
		s->state = *s->alarm[alarm] && alarm_degrades(alarm) ? STATE_DEGRADED : s->state;
}
