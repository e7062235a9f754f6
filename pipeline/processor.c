#include "pipeline/processor.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/recon/method.h"
#include "pipeline/slabs/joined.h"

/* Iterative methods warm up for about the first time, and are stopped at the second. A GPU is never
 * stopped, or a kernel might be left to compile during the first real object. */
#define WARM_UP_NS (300 * NS_PER_MS)
#define MAX_WARM_UP_NS (3 * NS_PER_S)
/* The made-up object's diameter, as a share of the grid's width. */
#define ROD_SHARE 0.25
/* About so many views are still to be worked on when the last one comes. */
enum { LAST_VIEWS = 4 };

void processor_close(struct processor *p)
{
	if (p->engine)
		engine_close(p->engine);
	arena_free(&p->arena);
	*p = (struct processor){ 0 };
}

struct scan *processor_new_scan(struct processor *p)
{
	struct scan *s = scan_create(inspector_recipe(p->inspector[0])->rig, p->outline_pixels,
				     p->engine->first, &p->arena);

	for (int i = 0; s && !s->joined && i < p->recipes; i++)
		if (inspector_in_slabs(p->inspector[i]))
			s->joined = joined_create(p->outline_pixels, &p->arena);
	return p->arena.failed ? NULL : s;
}

static int build(struct processor *p, const struct recipe *recipes, struct error *err)
{
	bool built = true;

	for (int i = 0; built && i < p->recipes; i++) {
		built = (p->inspector[i] = inspector_create(&recipes[i], p->engine, &p->arena));
		p->outline_pixels = MAX(p->outline_pixels, recipe_slice_count(&recipes[i]));
	}
	if (built && (p->scan = processor_new_scan(p)))
		return 0;
	return fail(err, ENOMEM, "%s",
		    p->engine->first->error ? p->engine->first->why.text
					    : "out of memory for the reconstruction");
}

int processor_open(struct processor *p, const struct recipe *recipes, int count,
		   const char *backend, int threads, bool gpu_only, struct error *err)
{
	*p = (struct processor){ .recipes = count };
	p->engine = arena_new(&p->arena, struct engine, 1);
	p->inspector = arena_new(&p->arena, struct inspector *, count);
	int status = p->arena.failed ? fail(err, ENOMEM, "out of memory")
				     : engine_open(p->engine, backend, threads, gpu_only, err);

	if (status || (status = build(p, recipes, err)))
		processor_close(p);
	return status;
}

struct inspector *processor_find(const struct processor *p, const char *name)
{
	for (int i = 0; i < p->recipes; i++) {
		const char *own = inspector_recipe(p->inspector[i])->name;

		if (!strcmp(own ? own : "", name))
			return p->inspector[i];
	}
	return NULL;
}

/* A rod on the axis. */
static void make_up_scan(struct scan *s, const struct recipe *recipe, int views)
{
	const struct geometry *geo = &recipe->rig->geo;
	double radius_mm = ROD_SHARE * recipe->grid.size.nx * recipe->grid.pixel_mm / 2;

	scan_reset(s, recipe->rig);
	for (int view = 0; view < views; view++) {
		float *cells = scan_view(s, view);

		for (int i = 0; i < s->cells; i++) {
			double off = geometry_ray(geo, s->poses[view], i).offset_mm / radius_mm;

			cells[i] = (float)sqrt(fmax(1 - off * off, 0));
		}
		for (int row = 1; row < s->rows; row++)
			memcpy(cells + (size_t)row * s->cells, cells, s->cells * sizeof(float));
		s->state[view] = VIEW_GOOD;
	}
}

/* All but the last few views are worked on first, as they would be while the object turns. */
static double rehearse(struct processor *p, struct inspector *in)
{
	struct backend *be = p->engine->active;
	bool endless = be->remote || method_at(inspector_recipe(in)->method)->filters;
	int early = p->scan->views - LAST_VIEWS;
	struct result result;

	make_up_scan(p->scan, inspector_recipe(in), p->scan->views);
	if (early >= inspector_first_advance(in))
		inspector_advance(in, p->scan, early);
	be->ops->settle(be);
	memset(p->scan->stage_ms, 0, sizeof(p->scan->stage_ms));
	inspector_run(in,
		      &(struct inspection){ .scan = p->scan,
					    .rehearsal = true,
					    .stop_ns = endless ? NEVER_NS
							       : clock_now_ns() + MAX_WARM_UP_NS,
					    .hurry_ns = clock_now_ns() + WARM_UP_NS },
		      &result);
	scan_release(p->scan);
	return result.stage_ms[TIMER_RECONSTRUCT] / MAX(result.iterations, 1);
}

/* One slab is like the next, and all the views at once would take the memory that slabs spare. */
static double rehearse_slab(struct processor *p, struct inspector *in)
{
	int views = inspector_first_advance(in);

	make_up_scan(p->scan, inspector_recipe(in), views);
	inspector_advance(in, p->scan, views);
	scan_release(p->scan);
	return p->scan->stage_ms[TIMER_RECONSTRUCT];
}

double processor_warm_up(struct processor *p)
{
	double ms = 0;

	for (int i = 0; i < p->recipes; i++)
		ms += (inspector_in_slabs(p->inspector[i]) ? rehearse_slab
							   : rehearse)(p, p->inspector[i]);
	return ms;
}
