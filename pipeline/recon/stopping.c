#include "pipeline/recon/stopping.h"

#include <string.h>

#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"

/* A remote back end's clock is only known once it has caught up, and it idles while it is asked. So
 * it is given this many iterations at a time, while they could be this many times as slow and still
 * be in time. */
enum { QUEUED_ITERATIONS = 8, QUEUED_CAUTION = 3 };

struct stopping stopping_start(const struct system *s, const struct task *task)
{
	const struct recipe *r = s->recipe;

	return (struct stopping){
		.task = task,
		.last_ns = clock_now_ns(),
		.enough = r->min_iterations ? r->min_iterations
					    : method_at(r->method)->min_iterations,
		.limit = r->iterations ? r->iterations : method_at(r->method)->default_iterations
	};
}

/* Call when the back end has caught up. */
static void read_clock(struct stopping *p)
{
	int64_t now_ns = clock_now_ns(),
		took_ns = (now_ns - p->last_ns) / MAX(p->done - p->timed, 1);

	/* Follows a slower iteration at once, and forgets one that was merely interrupted. */
	p->longest_ns = MAX(took_ns, (p->longest_ns + took_ns) / 2);
	p->last_ns = now_ns;
	p->timed = p->done;
}

static bool may_queue(const struct stopping *p)
{
	const struct task *t = p->task;
	int queued = p->done - p->timed;
	int64_t end_ns = MIN(t->hurry_ns ? t->hurry_ns : NEVER_NS, t->stop_ns - t->reserve_ns);

	return !p->done || p->done == p->limit ||
	       (p->timed && queued < QUEUED_ITERATIONS &&
		end_ns - p->last_ns > p->longest_ns * QUEUED_CAUTION * (queued + 1));
}

bool stopping_next(struct stopping *p, struct system *s)
{
	float probe;

	if ((!s->be->remote || !may_queue(p)) && (!p->done || p->done > p->timed)) {
		s->be->ops->download(s->be, &probe, s->x, 1);
		read_clock(p);
	}
	if (s->be->error)
		return false;

	int64_t now_ns = clock_now_ns();
	if (p->done >= p->enough && p->task->hurry_ns && now_ns > p->task->hurry_ns)
		return false;
	/* Most of the reserve is caution, which is no reason to give an answer up. */
	int64_t reserve_ns = p->task->reserve_ns / (p->done < p->enough ? 4 : 1);

	if (p->done >= p->limit || p->task->stop_ns - reserve_ns - now_ns < p->longest_ns ||
	    (p->task->cancel && atomic_load(p->task->cancel)))
		return false;
	p->done++;
	return true;
}

bool stopping_converged(struct stopping *p, struct system *s, int stride)
{
	double change = 0, size = 0, allowed = s->recipe->tolerance * (p->done - p->compared);

	if (allowed <= 0 ||
	    p->done - p->compared < MAX(stride, s->be->remote ? QUEUED_ITERATIONS : 1) ||
	    p->done == p->limit || p->enough >= p->limit ||
	    s->be->ops->download(s->be, s->host_x, s->x, s->voxels))
		return false;
	p->compared = p->done;
	read_clock(p);
	/* A prime stride samples every row and column. */
	for (size_t i = 0; i < s->voxels; i += 7) {
		double step = s->host_x[i] - s->last_x[i];

		change += step * step;
		size += (double)s->host_x[i] * s->host_x[i];
		s->last_x[i] = s->host_x[i];
	}
	return change <= allowed * allowed * size;
}

void stopping_end(struct stopping *p)
{
	p->limit = p->done;
}

float stopping_progress(const struct stopping *p)
{
	const struct task *t = p->task;
	int64_t end_ns = MIN(t->hurry_ns ? t->hurry_ns : NEVER_NS, t->stop_ns - t->reserve_ns);
	/* Later iterations may be slower than those so far. */
	int64_t affordable =
		(end_ns - p->last_ns) / (2 * MAX(p->longest_ns, 1)) - MAX(p->done - p->timed, 1);

	return (float)p->done / (float)MIN(MAX(p->done + MAX(affordable, 0), p->enough), p->limit);
}

const struct buffer *stopping_finish(const struct stopping *p, const struct system *s)
{
	int enough = MIN(p->enough, p->limit);

	p->task->result->iterations = p->done;
	if (p->done >= enough)
		return s->x;
	result_set(p->task->result, VERDICT_UNKNOWN, "deadline",
		   "the budget allowed %d iterations, and a sound answer needs %d", p->done,
		   enough);
	return NULL;
}
