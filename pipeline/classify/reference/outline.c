/* Any ray through the part is a ray through the reference, so one table of the reference's line
 * integrals gives its shadows in every posture and view. The posture is fitted to the views with
 * that table, together with the attenuation and the beam's hardening. Lengths are in pixels, from
 * the reference's middle. */
#include "pipeline/classify/reference/outline.h"

#include "pipeline/base/numeric.h"
#include "pipeline/classify/reference/flaws.h"
#include "pipeline/image/imageops.h"

/* Directions in the table, over a whole turn; and the turns that are tried. */
enum { DIRECTIONS = 720, TURNS = 120 };
/* At most so many views and rays are fitted; and so many turns are refined, in so many steps. */
enum { FIT_VIEWS = 32, FIT_RAYS = 2048, STARTS = 6, STEPS = 6 };
/* A turn, two shifts, and the shadow's terms in the chord and its square. */
enum { UNKNOWNS = 5 };
/* The outline lies this many pixels outside the reference: the error of the fit, and a part's own.
 */
#define SLACK_PIXELS 1.5
/* The shadows refute the outline if they hold this many pixels more of material than the reference
 * does within the slack, and so many deviations of their noise, in this share of the views. */
#define SURPLUS_PIXELS 2.0
#define SURPLUS_SIGMAS 5
#define SURPLUS_SHARE 0.2

struct ray {
	struct point normal;
	double rad, offset, value;
};

/* A place p of the reference, mirrored in y if `side` is -1, is turned and then shifted. */
struct lie {
	int side;
	double rad, x, y, linear, square, misfit;
};

struct outline {
	const struct recipe *recipe;
	const struct model *model;
	struct image chords; /* [direction][offset], with the first direction again at the end */
	uint8_t *inside;     /* on the reference's grid */
	int count;
	struct ray ray[FIT_RAYS];
};

static void tabulate(struct outline *o, float *line)
{
	const struct model *m = o->model;
	const int width = o->chords.grid.size.nx;
	const double half = (width - 1) / 2.0;

	for (int d = 0; d <= DIRECTIONS; d++) {
		const double rad = 2 * M_PI * d / DIRECTIONS;
		const struct vec3 across = { cos(rad), -sin(rad), 0 },
				  along = { sin(rad), cos(rad), 0 };

		for (int i = 0; i < width; i++) {
			sample_line(
				line, &m->mean,
				vec3_step(vec3_step(m->pattern.rough.bulk.middle, i - half, across),
					  -half, along),
				along, width);
			for (int n = 0; n < width; n++)
				o->chords.pixels[d * width + i] += line[n] / m->level;
		}
	}
}

/* Its bores and chambers are inside, so that what is in them shows. */
static void fill_outline(struct outline *o, struct arena *arena)
{
	const struct model *m = o->model;
	const struct extent n = m->mean.grid.size;
	const int count = (int)extent_count(n), reach = (int)ceil(SLACK_PIXELS),
		  side = 2 * reach + 1;
	uint8_t *holes = arena_new(arena, uint8_t, count);
	int *queue = arena_new(arena, int, count);

	if (arena->failed)
		return;
	for (int at = reach * (n.nx + 1); at < count - reach * (n.nx + 1); at++) {
		for (int k = 0; m->mean.pixels[at] > m->level / 2 && k < side * side; k++) {
			const int i = k % side - reach, j = k / side - reach;

			o->inside[at + j * n.nx + i] |= hypot(i, j) <= SLACK_PIXELS;
		}
	}
	imageops_enclosed(holes, o->inside, n, false, queue);
	for (int at = 0; at < count; at++)
		o->inside[at] |= holes[at] != 0;
}

struct outline *outline_create(const struct recipe *recipe, struct arena *arena)
{
	const struct model *m = recipe->product.data;
	struct outline *o = m ? arena_new(arena, struct outline, 1) : NULL;

	if (!o)
		return NULL;

	const int width = 2 * ((int)m->pattern.reach + REFERENCE_MARGIN) + 1;
	float *line = arena_new(arena, float, width);

	o->recipe = recipe, o->model = m;
	o->chords = (struct image){ { .size = { width, DIRECTIONS + 1, 1 } },
				    arena_new(arena, float, (size_t)width *(DIRECTIONS + 1)) };
	o->inside = arena_new(arena, uint8_t, extent_count(m->mean.grid.size));
	fill_outline(o, arena);
	if (arena->failed)
		return NULL;
	tabulate(o, line);
	return o;
}

static struct ray ray_of(const struct outline *o, const struct scan *s, int view, double cell)
{
	const struct ray_line line = geometry_ray(&o->recipe->rig->geo, s->poses[view], cell);

	return (struct ray){ line.normal, atan2(line.normal.y, line.normal.x),
			     line.offset_mm / o->model->mean.grid.pixel_mm,
			     scan_view(s, view)[lround(cell)] };
}

static double chord_of(const struct outline *o, const struct lie *l, const struct ray *r,
		       double beside)
{
	const double turns = l->side * (r->rad - l->rad) / (2 * M_PI),
		     offset = r->offset + beside - r->normal.x * l->x - r->normal.y * l->y;
	const struct extent n = o->chords.grid.size;

	return image_at(o->chords.pixels, n, (float)(offset + (n.nx - 1) / 2.0),
			fminf((float)((turns - floor(turns)) * DIRECTIONS), DIRECTIONS - 1e-3f));
}

static double shadow_of(const struct lie *l, double chord)
{
	return chord * (l->linear + l->square * chord);
}

/* The middle of each view's shadow lies on a ray through the part's. Sets the rays to fit, which
 * are those near it, and returns false if the views do not place it. */
static bool gather(struct outline *o, const struct scan *s, struct lie *l)
{
	const int stride = div_up(s->views, FIT_VIEWS), each = FIT_RAYS / FIT_VIEWS;
	const double half = o->chords.grid.size.nx / 2.0 * o->model->mean.grid.pixel_mm /
			    geometry_cell_mm(&o->recipe->rig->geo);
	struct fit f = { .terms = 2 };

	o->count = 0;
	for (int view = 0; view < s->views; view += stride) {
		const float *cells = scan_view(s, view);
		double mass = 0, first = 0;

		for (int i = 0; s->state[view] == VIEW_GOOD && i < s->cells; i++)
			mass += cells[i], first += (double)i * cells[i];
		if (!(mass > 0))
			continue;
		const double middle = CLAMP(first / mass, 0, s->cells - 1);
		const struct ray r = ray_of(o, s, view, middle);

		fit_add(&f, (double[]){ r.normal.x, r.normal.y }, r.offset);
		for (int n = 0; n < each; n++) {
			double cell = round(middle + half * (2 * (n + 0.5) / each - 1));

			if (cell >= 0 && cell < s->cells)
				o->ray[o->count++] = ray_of(o, s, view, cell);
		}
	}
	if (fit_solve(&f))
		return false;
	l->x = f.x[0], l->y = f.x[1];
	return true;
}

/* With the attenuation that fits best, and no hardening. */
static void score(const struct outline *o, struct lie *l)
{
	double chords = 0, both = 0, values = 0;

	for (const struct ray *r = o->ray; r < o->ray + o->count; r += 3) {
		const double chord = chord_of(o, l, r, 0);

		chords += chord * chord, both += chord * r->value, values += r->value * r->value;
	}
	l->linear = chords > 0 ? both / chords : 0;
	l->misfit = values - l->linear * both;
}

/* One step of Gauss-Newton. The misfit is that before it. */
static void refine(const struct outline *o, struct lie *l)
{
	const double turn_rad = 1 / o->model->pattern.reach;
	struct lie turned = *l;
	struct fit f = { .terms = UNKNOWNS };

	turned.rad += turn_rad;
	l->misfit = 0;
	for (const struct ray *r = o->ray; r < o->ray + o->count; r++) {
		const double chord = chord_of(o, l, r, 0), left = r->value - shadow_of(l, chord),
			     gain = l->linear + 2 * l->square * chord,
			     slope = gain * (chord_of(o, l, r, 0.5) - chord_of(o, l, r, -0.5));

		fit_add(&f,
			(double[]){ gain * (chord_of(o, &turned, r, 0) - chord),
				    -slope * r->normal.x, -slope * r->normal.y, chord,
				    chord * chord },
			left);
		l->misfit += left * left;
	}
	/* A round part leaves its turn open. */
	f.normal[0] += 1e-6 * f.normal[UNKNOWNS + 1];
	if (fit_solve(&f))
		return;
	l->rad += f.x[0] * turn_rad, l->x += f.x[1], l->y += f.x[2];
	l->linear += f.x[3], l->square += f.x[4];
}

static struct lie search(const struct outline *o, struct lie start)
{
	struct lie tried[TURNS], best = { .misfit = INFINITY };
	float misfits[TURNS];
	int minima = 0;
	bool is_least[TURNS];

	for (int n = 0; n < TURNS; n++) {
		tried[n] = start, tried[n].rad = 2 * M_PI * n / TURNS;
		score(o, &tried[n]);
	}
	for (int n = 0; n < TURNS; n++)
		if ((is_least[n] = tried[n].misfit <= tried[(n + 1) % TURNS].misfit &&
				   tried[n].misfit < tried[(n + TURNS - 1) % TURNS].misfit))
			misfits[minima++] = (float)tried[n].misfit;

	const float most = minima ? quantile(misfits, minima, (STARTS - 0.5) / minima) : 0;

	for (int n = 0; n < TURNS; n++) {
		if (!is_least[n] || (float)tried[n].misfit > most)
			continue;
		for (int step = 0; step < STEPS; step++)
			refine(o, &tried[n]);
		best = tried[n].misfit < best.misfit ? tried[n] : best;
	}
	return best;
}

static bool view_has_surplus(const struct outline *o, const struct scan *s, const struct lie *l,
			     int view)
{
	const double noise = imageops_noise(scan_view(s, view), s->cells);

	for (int cell = 0; cell < s->cells; cell++) {
		if (scan_view(s, view)[cell] <= SURPLUS_SIGMAS * noise)
			continue;
		const struct ray r = ray_of(o, s, view, cell);
		double most = 0;

		for (int n = -2; n <= 2; n++)
			most = fmax(most, chord_of(o, l, &r, n * SLACK_PIXELS / 2));
		if (r.value > shadow_of(l, most + SURPLUS_PIXELS) + SURPLUS_SIGMAS * noise)
			return true;
	}
	return false;
}

static bool is_refuted(const struct outline *o, const struct scan *s, const struct lie *l)
{
	int views = 0, refuting = 0;

	for (int view = 0; view < s->views; view += div_up(s->views, FIT_VIEWS))
		if (s->state[view] == VIEW_GOOD)
			views++, refuting += view_has_surplus(o, s, l, view);
	return refuting >= SURPLUS_SHARE * views;
}

static void paint(const struct outline *o, const struct lie *l, const struct grid *g, uint8_t *mask)
{
	const struct grid *own = &o->model->mean.grid;
	const struct vec3 middle = o->model->pattern.rough.bulk.middle;
	const double c = cos(l->rad), s = sin(l->rad);

	for (int j = 0; j < g->size.ny; j++) {
		for (int i = 0; i < g->size.nx; i++) {
			const struct point mm = grid_to_mm(g, i, j);
			const double x = mm.x / own->pixel_mm - l->x,
				     y = mm.y / own->pixel_mm - l->y;
			const ptrdiff_t at = voxel_index(
				own->size,
				(struct vec3){ middle.x + c * x + s * y,
					       middle.y - l->side * (c * y - s * x), 0 },
				0);

			*mask++ = at >= 0 && o->inside[at];
		}
	}
}

bool outline_find(struct outline *o, const struct scan *s, const struct grid *g, uint8_t *mask)
{
	struct lie start = { .side = 1 };

	if (!gather(o, s, &start))
		return false;

	struct lie best = search(o, start);

	if (o->recipe->settings[o->recipe->classifier][EITHER_SIDE] > 0) {
		start.side = -1;

		const struct lie other = search(o, start);

		best = other.misfit < best.misfit ? other : best;
	}
	if (!isfinite(best.misfit) || !(best.linear > 0) || is_refuted(o, s, &best))
		return false;
	paint(o, &best, g, mask);
	return true;
}
