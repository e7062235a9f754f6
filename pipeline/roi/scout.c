#include "pipeline/roi/scout.h"

#include "pipeline/base/numeric.h"
#include "pipeline/recon/fbp.h"
#include "pipeline/recon/taps.h"

/* Among some ten thousand pixels, noise reaches this about once in a hundred scans. */
#define SIGMAS 4.7f
/* Streaks from the brightest pixel stay below this share of it. */
#define STREAK_SHARE 0.02f
enum { NOISE_SAMPLES = 1500 };
/* With fewer views than this for each cell, streaks would stand out. */
#define MIN_VIEWS_PER_CELL 0.4
/* The outermost ring of the field is not seen well. */
#define RIM_PIXELS 1.5

struct scout {
	struct backend *be;
	struct fbp *fbp;
	struct region whole;
	struct buffer *views;
	struct pose *poses; /* of all the recipe's views; those past the scan's count as missing */
	uint8_t *state;
	float *image, samples[NOISE_SAMPLES];
};

struct scout *scout_create(const struct traces *t, struct backend *be, struct arena *arena)
{
	const struct recipe *recipe = t->recipe;
	struct scout *sc = arena_new(arena, struct scout, 1);

	if (!sc || recipe->rig->geo.rows > 1 ||
	    recipe->rig->views < MIN_VIEWS_PER_CELL * t->geo.cells)
		return sc;

	/* Pixels about as wide as the binned cells. */
	int coarser = (int)fmax(round(geometry_cell_mm(&t->geo) / recipe->grid.pixel_mm), 1);
	struct fbp_setup setup = { .geo = t->geo,
				   .views = recipe->rig->views,
				   .grid = grid_coarser(&recipe->grid, coarser),
				   .window = taps_window_named("cosine"),
				   .extend = true };

	sc->be = be;
	sc->whole = (struct region){ setup.grid, 0, t->geo.cells, NULL };
	sc->fbp = fbp_create(&setup, be, arena);
	sc->views = be->ops->alloc(be, (size_t)t->geo.cells * recipe->rig->views);
	sc->poses = arena_new(arena, struct pose, recipe->rig->views);
	sc->state = arena_new(arena, uint8_t, recipe->rig->views);
	sc->image = arena_new(arena, float, extent_count(setup.grid.size));
	return arena->failed || be->error ? NULL : sc;
}

static float standout_level(struct scout *sc, int pixels)
{
	int count = 0;
	float peak = 0;

	for (int i = 0; i < pixels; i++)
		peak = MAX(peak, sc->image[i]);
	for (int i = 0; i < pixels && count < NOISE_SAMPLES; i += pixels / NOISE_SAMPLES + 1)
		if (sc->image[i] != 0)
			sc->samples[count++] = sc->image[i];
	return fmaxf(SIGMAS * robust_sigma(sc->samples, count), STREAK_SHARE * peak + 1e-6f);
}

void scout_widen(struct scout *sc, const struct traces *t, const struct scan *s,
		 struct polygon *hull)
{
	const struct grid *g = &sc->whole.grid;
	int pixels = g->size.nx * g->size.ny;

	if (!sc->fbp)
		return;
	for (int view = 0; view < t->recipe->rig->views; view++) {
		sc->poses[view] = s->poses[MIN(view, s->views - 1)];
		sc->state[view] = view < s->views ? s->state[view] : VIEW_MISSING;
	}
	if (fbp_plan(sc->fbp, sc->poses, sc->state, &sc->whole) < HALF_TURN_DEG)
		return;
	sc->be->ops->upload(sc->be, sc->views, t->binned, sc->views->count);
	fbp_add(sc->fbp, sc->views, 0, s->views);
	if (sc->be->ops->download(sc->be, sc->image, fbp_image(sc->fbp), pixels))
		return;

	float level = standout_level(sc, pixels);
	double rim_mm = poses_field_mm(&t->geo, s->poses, s->views) - RIM_PIXELS * g->pixel_mm;

	for (int j = 0; j < g->size.ny; j++) {
		const float *row = sc->image + (size_t)j * g->size.nx;

		/* Only the two ends of a row can be corners of the hull. */
		for (int step = -1; step <= 1; step += 2) {
			for (int i = step > 0 ? 0 : g->size.nx - 1; i >= 0 && i < g->size.nx;
			     i += step) {
				if (row[i] <= level)
					continue;

				struct point at = grid_to_mm(g, i, j);

				if (hypot(at.x, at.y) < rim_mm) {
					polygon_include(hull, at);
					break;
				}
			}
		}
	}
}
