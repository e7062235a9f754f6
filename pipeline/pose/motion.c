#include "pipeline/pose/motion.h"

#include "pipeline/base/numeric.h"
#include "pipeline/correct/resample.h"

/* Smaller errors are left alone: interpolation blurs as much as they do. */
#define LEAST_CELLS 0.3
/* The price of a freedom is 1. It is paid by lowering the mean square of the opposite rays'
 * differences to this share, or that of a moment's errors to this one. Both are far beyond what
 * noise can do, and stand for the errors of the model: the moments rest on a few dozen numbers, and
 * on a beam that does not harden. */
#define OPPOSITE_SHARE 0.88
#define MOMENT_SHARE 0.5
/* A sway can imitate any other freedom, and must not win the tie. */
#define SWAY_PRICE 1.15
/* Turns are tried this many cells of the rim apart, within this error; and further off in coarse
 * steps, to name the cause. */
#define TURN_STEP_CELLS 5
#define NEAR_TURN 0.3
enum { MAX_TURN_STEPS = 30, POLISH_ROUNDS = 4 };
static const double far_turns[] = { -1, 0, 0.25, 0.5, 0.6, 0.75, 0.9, 1.1, 1.25, 1.4, 1.5, 1.7, 2 };

struct candidate {
	struct motion m;
	double cost; /* in prices */
};

void motion_init(struct motion_finder *f, const struct rig *rig, struct arena *arena)
{
	sinogram_init(&f->sinogram, rig, arena);
	opposite_init(&f->opposite, rig, arena);
	centroid_init(&f->centroid, rig, arena);
	for (int i = 0; i < COUNT_OF(f->sway); i++)
		f->sway[i] = arena_new(arena, float, rig->views);
}

double motion_turn_cells(const struct sinogram *g, double turn)
{
	return fabs(turn - 1) * M_PI *
	       fmax(fmax(g->hi - g->geo.center_cell, g->geo.center_cell - g->lo), 1);
}

static const struct centroid_fit *fit_at(struct motion_finder *f, double turn)
{
	if (f->fit.turn != turn)
		f->fit = centroid_fit(&f->centroid, &f->sinogram, turn, CENTROID_SHIFTED);
	return &f->fit;
}

/* The likelihood of errors whose variance is not known goes by its logarithm. */
static double in_prices(double mean_square, double share)
{
	return isnan(mean_square) ? INFINITY : log(fmax(mean_square, 1e-30)) / -log(share);
}

static double centroid_cost(const struct motion_finder *f, double squares)
{
	return in_prices(squares + pow(fmax(f->centroid.error_cells, LEAST_CELLS), 2),
			 MOMENT_SHARE);
}

static double shape_cost(const struct motion_finder *f, double misfit)
{
	return in_prices(misfit * misfit + f->shape.error * f->shape.error, MOMENT_SHARE);
}

static double rms_of(const float *sway, int views)
{
	double squares = 0;

	for (int k = 0; sway && k < views; k++)
		squares += sway[k] * sway[k];
	return sqrt(squares / views);
}

/* A sway comes from the centroid, with its errors. The more of it may be those, the more it costs.
 */
static struct candidate tried(struct motion_finder *f, struct motion m)
{
	double cost =
		m.sway ? pow(f->centroid.error_cells / rms_of(m.sway, f->sinogram.views), 2) : 0;

	if (f->paired)
		cost += in_prices(opposite_compare(&f->opposite, &f->sinogram, m, NULL).cost,
				  OPPOSITE_SHARE);
	if (f->tracked) {
		const struct centroid_fit *fit = fit_at(f, m.turn);

		cost += centroid_cost(f,
				      m.sway ? pow(fit->noise_cells, 2)
					     : pow(fit->residual_cells, 2) +
						       fit->lever * pow(m.center - fit->center, 2));
	}
	if (!f->paired)
		cost += shape_cost(f, shape_misfit(&f->shape, &f->sinogram, m.turn));
	return (struct candidate){ m, cost };
}

/* What noise alone would cost. */
static double least_cost(struct motion_finder *f)
{
	return (f->paired ? in_prices(pow(f->sinogram.smooth_noise, 2), OPPOSITE_SHARE)
			  : shape_cost(f, f->shape.noise)) +
	       (f->tracked ? centroid_cost(f, pow(fit_at(f, 1)->noise_cells, 2)) : 0);
}

static double with_prices(struct candidate c)
{
	return c.cost + (c.m.center != 0) + (c.m.turn != 1) + (c.m.sway ? SWAY_PRICE : 0);
}

static struct candidate better(struct candidate a, struct candidate b)
{
	return b.cost < a.cost ? b : a;
}

static struct candidate cheaper(struct candidate a, struct candidate b)
{
	return with_prices(b) < with_prices(a) ? b : a;
}

/* The centre goes along with the turn, as the centroid says that it must. */
static struct candidate moved(struct motion_finder *f, struct motion m, double center, double turn)
{
	if (f->tracked && turn != 0) {
		double before = fit_at(f, m.turn)->center,
		       change = fit_at(f, m.turn + turn)->center - before;

		center += isfinite(change) ? change : 0;
	}
	return tried(f, (struct motion){ m.center + center, m.turn + turn, m.sway });
}

/* One step downhill along a line, to the least of a parabola if that lies within the step. */
static struct candidate descend(struct motion_finder *f, struct candidate c, double center,
				double turn)
{
	struct candidate less = moved(f, c.m, -center, -turn), more = moved(f, c.m, center, turn);

	if (!(c.cost <= less.cost && c.cost <= more.cost && isfinite(less.cost + more.cost)))
		return better(c, better(less, more));
	double share = parabola_peak(-less.cost, -c.cost, -more.cost);

	return better(c, moved(f, c.m, share * center, share * turn));
}

/* The centroid's own centre is already the best that it knows. */
static struct candidate polish_center(struct motion_finder *f, struct candidate c)
{
	for (int round = 0; f->paired && round < POLISH_ROUNDS; round++) {
		double from = c.m.center;

		c = descend(f, c, 2 * LEAST_CELLS, 0);
		if (fabs(c.m.center - from) < LEAST_CELLS)
			break;
	}
	return c;
}

static struct candidate find_center(struct motion_finder *f, struct candidate from)
{
	const double reach = 2 * MAX_SHIFT_SHARE * f->sinogram.geo.cells,
		     step = fmax(reach / (3 * MAX_TURN_STEPS), 1);
	struct candidate best = from;

	if (f->tracked)
		best = better(best, tried(f, (struct motion){ fit_at(f, from.m.turn)->center,
							      from.m.turn, NULL }));
	else if (from.cost > least_cost(f) + 1)
		for (int i = (int)(-reach / step); i <= reach / step; i++)
			best = better(best,
				      tried(f, (struct motion){ i * step, from.m.turn, NULL }));
	return polish_center(f, best);
}

static double turn_step(const struct motion_finder *f)
{
	return fmax(TURN_STEP_CELLS / motion_turn_cells(&f->sinogram, 2),
		    NEAR_TURN / MAX_TURN_STEPS);
}

static struct candidate find_turn(struct motion_finder *f, struct candidate from)
{
	const struct sinogram *g = &f->sinogram;
	struct candidate best = from, far = { from.m, INFINITY };
	double step = turn_step(f);

	for (int i = (int)(-NEAR_TURN / step); !g->shuffled && i <= NEAR_TURN / step; i++)
		best = i ? better(best, moved(f, from.m, 0, i * step)) : best;
	for (int i = 0; i < (g->shuffled ? 1 : COUNT_OF(far_turns)); i++)
		far = better(far, moved(f, from.m, 0, far_turns[i] - 1));
	/* So gross a fault is rarer, and over a shorter arc the harmonics fit anything. */
	if (far.cost + 1 < best.cost)
		best = find_center(f, far);
	for (int round = 1; !g->shuffled && best.m.turn > 0 && round <= POLISH_ROUNDS; round++)
		best = polish_center(f, descend(f, best, 0, step / (1 + round)));
	return best;
}

/* Over a short arc, a shift of the whole path looks nearly like another place of the object. */
static bool center_shows(const struct centroid_fit *fit)
{
	return fabs(fit->center) > 3 * fit->center_error;
}

static struct candidate find_sway(struct motion_finder *f, struct candidate rigid, float *sway)
{
	if (!f->tracked || rigid.cost < least_cost(f) + SWAY_PRICE)
		return rigid;
	bool shifted = f->paired || center_shows(fit_at(f, rigid.m.turn));
	struct centroid_fit fit = centroid_fit(&f->centroid, &f->sinogram, rigid.m.turn,
					       shifted ? CENTROID_SHIFTED : CENTROID_IN_PLACE);

	if (!(M_SQRT2 * centroid_sway(&f->centroid, &f->sinogram, sway) > LEAST_CELLS))
		return rigid;
	return polish_center(f, tried(f, (struct motion){ fit.center, rigid.m.turn, sway }));
}

/* Without what is too small to correct. */
static struct candidate trimmed(struct motion_finder *f, struct candidate c)
{
	struct motion m = { fabs(c.m.center) > LEAST_CELLS ? c.m.center : 0,
			    motion_turn_cells(&f->sinogram, c.m.turn) > LEAST_CELLS ? c.m.turn : 1,
			    c.m.sway };

	return m.center == c.m.center && m.turn == c.m.turn ? c : tried(f, m);
}

/* A part that slips beside the axis seems to sway. */
static bool turn_explains_centroid(struct motion_finder *f)
{
	double stated = centroid_cost(f, pow(fit_at(f, 1)->residual_cells, 2));

	for (int i = 0; i < COUNT_OF(far_turns); i++)
		if (centroid_cost(f, pow(fit_at(f, far_turns[i])->residual_cells, 2)) + 1 < stated)
			return true;
	return false;
}

/* The search is slow, and no rig fits exactly. So it needs a sign: a step of it helps, or the
 * misfit is large, or the centroid asks for it. */
static bool turn_may_help(struct motion_finder *f, struct candidate rigid, struct candidate best)
{
	if (rigid.cost < least_cost(f) + 1)
		return false;
	return !f->paired || descend(f, rigid, 0, turn_step(f) / 2).cost < rigid.cost - 0.5 ||
	       !(opposite_compare(&f->opposite, &f->sinogram, best.m, NULL).misfit_cells <
		 2 * LEAST_CELLS) ||
	       (best.m.sway && turn_explains_centroid(f));
}

void motion_adopt(struct motion_finder *f, struct motion m)
{
	f->found = m;
	f->misfit_cells =
		f->paired ? opposite_compare(&f->opposite, &f->sinogram, m, NULL).misfit_cells
			  : NAN;
}

bool motion_find(struct motion_finder *f, bool exact)
{
	const struct sinogram *g = &f->sinogram;

	f->found = motion_as_stated;
	f->center = f->sway_cells = f->fit.turn = NAN;
	f->paired = opposite_applies(g);
	f->tracked = centroid_measure(&f->centroid, g) && isfinite(fit_at(f, 1)->center);
	if (!f->paired && !f->tracked)
		return false;
	if (!f->paired)
		shape_measure(&f->shape, &f->centroid, g);

	struct candidate stated = tried(f, motion_as_stated), centered = find_center(f, stated),
			 swaying = find_sway(f, centered, f->sway[0]),
			 best = cheaper(cheaper(stated, trimmed(f, centered)), trimmed(f, swaying));

	f->center = (best.m.sway ? swaying : centered).m.center;
	if (exact || turn_may_help(f, centered, best)) {
		struct candidate turned = find_turn(f, centered),
				 both = find_sway(f, turned, f->sway[1]);

		best = exact ? cheaper(turned, both)
			     : cheaper(cheaper(best, trimmed(f, turned)), trimmed(f, both));
		f->center = best.m.turn == 1 ? f->center : (best.m.sway ? both : turned).m.center;
	}
	if (!f->paired && best.m.center == 0)
		f->center = fit_at(f, best.m.turn)->center_error < (g->on_belt ? 1 : LEAST_CELLS)
				    ? f->fit.center
				    : NAN;
	motion_adopt(f, best.m);
	f->sway_cells = rms_of(best.m.sway, g->views);
	return true;
}

/* A belt's errors are errors of position. A turntable's move the views, so that its poses stay
 * those of a turntable. */
void motion_apply(const struct motion_finder *f, struct scan *s, struct motion m)
{
	const struct sinogram *g = &f->sinogram;

	for (int k = 0; k < g->views; k++) {
		struct pose *pose = &s->poses[g->at[k].view];
		float shift = (float)m.center + (m.sway ? m.sway[k] : 0);

		pose->angle_deg += (m.turn - 1) * (g->at[k].pose.angle_deg - g->start_deg);
		if (g->on_belt)
			pose->position_mm += shift * geometry_cell_mm(&g->geo);
		for (int row = 0; !g->on_belt && shift != 0 && row < s->rows; row++)
			resample_shift(scan_view(s, g->at[k].view) + (size_t)row * s->cells,
				       s->cells, shift, g->scratch);
	}
}
