#include "pipeline/align/motion.h"

#include "pipeline/align/stillness.h"
#include "pipeline/base/numeric.h"
#include "pipeline/correct/resample.h"

/* Smaller errors are left alone: correcting costs time, and blurs a little. */
#define LEAST_CELLS 0.3
/* Opposite rays are searched if they misfit by this many cells; a correction must take this share
 * off their cost; and what is left may be this many pixels, and stray in this share of the views.
 */
#define SEARCH_CELLS 0.25
#define LEAST_GAIN 0.12
#define MAX_MISFIT_PIXELS 1.5
#define MAX_STRAY_SHARE 0.2
/* Thin walls show a smaller sway than that, and are lost by it: opposite rays then cost this many
 * times their noise. */
#define SHOWING_COST 1.25
#define LEAST_SHOWN_CELLS 0.2
/* The search goes this far beyond what is corrected, so as to name the cause. */
#define SEARCHED_TURN_ERROR 0.3
/* A shadow's centroid is wrong by up to this share of the object's radius, and by this many times
 * the unevenness of its mass more. */
#define CENTROID_ERROR 0.004
#define CENTROID_HARDENING 0.35
/* The shape's moments are known no better than this, for want of the fan's higher terms; they may
 * misfit by this many deviations; and another turn must take this share off their misfit. */
#define SHAPE_FLOOR 3e-4
#define SHAPE_LIMIT 4e-3
#define SHAPE_SIGMAS 2.5
#define SHAPE_GAIN 0.4
enum { MAX_TURN_STEPS = 60, POLISH_ROUNDS = 4 };

static const struct motion stated = { 0, 1, NULL };

void motion_init(struct motion_finder *f, const struct rig *rig, struct arena *arena)
{
	sinogram_init(&f->sinogram, rig, arena);
	opposite_init(&f->opposite, rig, arena);
	track_init(&f->track, rig, arena);
	f->exact = f->unbounded = false;
}

/* How far from the axis the object reaches, in cells. */
static double reach_cells(const struct sinogram *g)
{
	return MAX(MAX(g->hi - g->geo.center_cell, g->geo.center_cell - g->lo), 4);
}

struct candidate {
	struct motion m;
	double cost;
};

static struct candidate tried(const struct motion_finder *f, struct motion m)
{
	return (struct candidate){ m, opposite_compare(&f->opposite, &f->sinogram, m).cost };
}

static struct candidate better(struct candidate a, struct candidate b)
{
	return b.cost < a.cost ? b : a;
}

/* One step downhill along a line, to the least of a parabola if that lies within the step. */
static struct candidate descend(const struct motion_finder *f, struct candidate c, double center,
				double turn)
{
	struct candidate less = tried(f, (struct motion){ c.m.center - center, c.m.turn - turn,
							  c.m.sway }),
			 more = tried(f, (struct motion){ c.m.center + center, c.m.turn + turn,
							  c.m.sway });

	if (!(c.cost <= less.cost && c.cost <= more.cost && isfinite(less.cost + more.cost)))
		return better(c, better(less, more));
	double share = parabola_peak(-less.cost, -c.cost, -more.cost);

	return better(c, tried(f, (struct motion){ c.m.center + share * center,
						   c.m.turn + share * turn, c.m.sway }));
}

/* The change of the turn that moves the object's rim by a cell in half a turn. */
static double turn_per_cell(const struct sinogram *g)
{
	return 1 / (M_PI * reach_cells(g));
}

static struct candidate polish(const struct motion_finder *f, struct candidate c, bool turn)
{
	for (int round = 0; round < POLISH_ROUNDS; round++) {
		struct motion from = c.m;

		c = descend(f, c, 0.6, 0);
		if (!turn && fabs(c.m.center - from.center) < 0.2)
			break;
		if (!turn)
			continue;
		c = descend(f, c, 0, 1.5 * turn_per_cell(&f->sinogram));
		/* The two are coupled, and this follows their valley. */
		c = descend(f, c, 1.5 * (c.m.center - from.center), 1.5 * (c.m.turn - from.turn));
	}
	return c;
}

/* The centre that the centroid gives for a turn; and then its sway too, if that is wanted. */
static struct candidate by_track(struct motion_finder *f, struct motion m, bool sway)
{
	struct track_fit fit;

	if (f->tracked && track_fit(&f->track, &f->sinogram, m.turn, false, &fit)) {
		m.center = fit.offset;
		m.sway = sway && track_sway(&f->track, &f->sinogram) > 0 ? f->track.sway : NULL;
	}
	return tried(f, m);
}

static struct candidate search_center(struct motion_finder *f, double turn)
{
	struct motion m = { 0, turn, NULL };
	struct candidate best = better(tried(f, m), by_track(f, m, false));
	double reach = 2 * MAX_SHIFT_SHARE * f->sinogram.geo.cells, step = MAX(reach / 100, 1.5);

	for (int i = (int)(-reach / step); !f->tracked && i <= reach / step; i++)
		best = better(best, tried(f, (struct motion){ i * step, turn, NULL }));
	return polish(f, best, false);
}

static struct candidate search_turn(struct motion_finder *f, struct candidate from)
{
	double step =
		MAX(5 * turn_per_cell(&f->sinogram), 2 * SEARCHED_TURN_ERROR / MAX_TURN_STEPS);
	struct candidate best = from;

	for (int i = (int)(-SEARCHED_TURN_ERROR / step); i <= SEARCHED_TURN_ERROR / step; i++)
		if (i)
			best = better(best,
				      by_track(f,
					       (struct motion){ from.m.center,
								from.m.turn + i * step, NULL },
					       false));
	return polish(f, best, true);
}

static bool gains(struct candidate c, struct candidate over, double noise_cost)
{
	return c.cost < (1 - LEAST_GAIN) * over.cost &&
	       over.cost - c.cost > LEAST_GAIN * noise_cost;
}

/* The sway that hardening could feign, in cells. */
static double sway_from_noise(const struct motion_finder *f)
{
	return (CENTROID_ERROR + CENTROID_HARDENING * f->track.unevenness) * f->track.radius_mm /
	       geometry_cell_mm(&f->sinogram.geo);
}

/* Opposite rays are blind to sway that repeats in half a turn, and feigned sway is of that kind. So
 * it must be more than could be feigned, or else explain most of their misfit. */
static struct candidate search_sway(struct motion_finder *f, struct candidate rigid,
				    double noise_cost)
{
	struct track_fit fit;
	double turn = rigid.m.turn;
	bool shows = rigid.cost > SHOWING_COST * noise_cost;

	if (!f->tracked || !track_fit(&f->track, &f->sinogram, turn, false, &fit) ||
	    (!shows && pow(fit.residual_cells, 2) <
			       1.2 * pow(fit.noise_cells, 2) + LEAST_CELLS * LEAST_CELLS))
		return rigid;
	if (turn != 1 && !gains(by_track(f, rigid.m, true), by_track(f, stated, true), noise_cost))
		turn = 1;
	struct candidate c = polish(f, by_track(f, (struct motion){ 0, turn, NULL }, true), false);
	double sway = track_sway(&f->track, &f->sinogram);
	bool better = gains(c, rigid, noise_cost);
	bool explains = better && 2 * (c.cost - noise_cost) < rigid.cost - noise_cost;
	bool believed = sway > MAX(sway_from_noise(f), LEAST_CELLS) &&
			(better || (sway > fit.noise_cells && c.cost < 1.05 * rigid.cost));

	return believed || (explains && sway > (shows ? LEAST_SHOWN_CELLS : LEAST_CELLS)) ? c
											  : rigid;
}

/* No rig fits exactly, and a search is not worth its time if a small change of the turn is no help.
 */
static bool fits(const struct motion_finder *f, struct candidate c)
{
	double misfit_cells = opposite_compare(&f->opposite, &f->sinogram, c.m).misfit_cells;

	return misfit_cells < SEARCH_CELLS ||
	       (misfit_cells < 2 * SEARCH_CELLS &&
		descend(f, c, 0, 3 * turn_per_cell(&f->sinogram)).cost >
			(1 - LEAST_GAIN / 3) * c.cost);
}

/* A further freedom is kept only if it lowers the misfit enough. */
static struct motion by_opposites(struct motion_finder *f, struct evidence *e)
{
	struct agreement a = f->as_stated = opposite_compare(&f->opposite, &f->sinogram, stated);
	struct candidate best = { stated, a.cost };
	bool search = !(a.misfit_cells < SEARCH_CELLS);
	struct candidate centered = search ? search_center(f, 1) : descend(f, best, 0.6, 0);

	if (fabs(centered.m.center) > LEAST_CELLS && gains(centered, best, a.noise_cost))
		best = centered;
	if (search && !fits(f, best)) {
		struct candidate turned = f->sinogram.shuffled ? best : search_turn(f, centered),
				 reversed = f->sinogram.geo.beam == BEAM_PARALLEL
						    ? best
						    : search_center(f, -1);

		if (gains(turned, centered, a.noise_cost))
			best = turned;
		if (gains(reversed, best, a.noise_cost))
			best = reversed;
	}
	best = search_sway(f, best, a.noise_cost);
	e->figure[FIGURE_CENTER_CELL] =
		f->sinogram.geo.center_cell + (best.cost == a.cost ? centered : best).m.center;
	return best.m;
}

static double shape_deviation(const struct motion_finder *f)
{
	const struct shape_moments *m = &f->shape;

	return sqrt(pow(m->noise, 2) + pow(SHAPE_FLOOR, 2) + pow(f->track.unevenness / 4, 2));
}

/* On a belt the fruit may not roll at all, or roll the other way. */
static double turn_by_shape(struct motion_finder *f)
{
	static const double far[] = { -1, 0, 0.25, 0.5, 0.65, 0.8, 0.9, 1.1, 1.2, 1.35, 1.6, 2 };
	const struct sinogram *g = &f->sinogram;
	double as_stated = shape_misfit(&f->shape, g, 1), least = as_stated, best = 1;

	if (g->shuffled || (as_stated < shape_deviation(f) && !f->exact))
		return 1;
	for (int i = 0; i < COUNT_OF(far); i++) {
		double misfit =
			g->on_belt || far[i] > 0.7 ? shape_misfit(&f->shape, g, far[i]) : INFINITY;

		/* Over a shorter arc the harmonics fit anything more closely. */
		if (misfit < least * (fabs(far[i] - 1) > 0.3 ? 1 - SHAPE_GAIN : 1))
			least = misfit, best = far[i];
	}
	for (int round = 0; round < 3 && best > 0; round++) {
		double step = 0.05 / (1 << round), less = shape_misfit(&f->shape, g, best - step),
		       more = shape_misfit(&f->shape, g, best + step);

		best += step * (least <= MIN(less, more)
					? parabola_peak(-less * less, -least * least, -more * more)
				: less < more ? -1
					      : 1);
		least = shape_misfit(&f->shape, g, best);
	}
	return f->exact || least < (1 - SHAPE_GAIN) * as_stated ? best : 1;
}

static struct motion by_moments(struct motion_finder *f, struct evidence *e)
{
	const struct sinogram *g = &f->sinogram;
	struct motion m = { 0, turn_by_shape(f), NULL };
	double cell_mm = geometry_cell_mm(&g->geo), unit = g->on_belt ? cell_mm : 1;
	struct track_fit fit;

	if (!track_fit(&f->track, g, m.turn, false, &fit))
		return m;
	bool sways = track_sway(&f->track, g) >
		     MAX(MAX(LEAST_CELLS, sway_from_noise(f)), fit.noise_cells / 2),
	     moved = f->exact || sways ||
		     fabs(fit.offset) > LEAST_CELLS * unit + 3 * fit.offset_error;

	m.sway = sways ? f->track.sway : NULL;
	if (g->on_belt) {
		e->figure[FIGURE_OFFSET_MM] = fit.offset;
		f->offset_mm = moved ? fit.offset : 0;
	} else {
		e->figure[FIGURE_CENTER_CELL] = moved || fit.offset_error < LEAST_CELLS
							? g->geo.center_cell + fit.offset
							: NAN;
		m.center = moved ? fit.offset : 0;
	}
	return m;
}

static void check_bounds(const struct motion_finder *f, struct evidence *e)
{
	const struct sinogram *g = &f->sinogram;
	struct motion m = f->found;
	double most = MAX(MAX_SHIFT_SHARE * g->geo.cells, 4), sway = 0,
	       cell_mm = geometry_cell_mm(&g->geo);

	for (int k = 0; m.sway && k < g->views; k++)
		sway = MAX(sway, fabsf(m.sway[k]));
	if (m.turn < -0.5)
		evidence_doubt(e, DOUBT_INCONSISTENT,
			       "the object turns the other way than motion says, or the detector "
			       "is mirrored: run tomogate calibrate");
	else if (fabs(m.turn - 1) > MAX_TURN_ERROR)
		evidence_doubt(e, DOUBT_INCONSISTENT,
			       "the object turned about %.0f%% as far as stated: it slips or "
			       "stalls, or motion.step_deg is wrong",
			       100 * m.turn);
	else if (sway > most)
		evidence_doubt(e, DOUBT_INCONSISTENT,
			       "the object moved by %.1f mm during the scan: it was bumped or is "
			       "loose, or the table stalled",
			       sway * cell_mm);
	else if (fabs(m.center) > most)
		evidence_doubt(e, DOUBT_INCONSISTENT,
			       "the axis has moved to near cell %.1f, too far from "
			       "detector.center_cell to correct: run tomogate calibrate",
			       g->geo.center_cell + m.center);
	else if (fabs(f->offset_mm) > most * cell_mm)
		evidence_doubt(e, DOUBT_INCONSISTENT,
			       "the object is %.1f mm from its stated place on the belt, too far "
			       "to correct: run tomogate calibrate",
			       f->offset_mm);
}

static void check_opposites(struct motion_finder *f, double pixel_mm, struct evidence *e)
{
	const struct sinogram *g = &f->sinogram;
	struct motion m = f->found;
	double misfit_cells = (m.center == 0 && m.turn == 1 && !m.sway
				       ? f->as_stated
				       : opposite_compare(&f->opposite, g, m))
				      .misfit_cells,
	       misfit_mm = misfit_cells * geometry_cell_mm(&g->geo),
	       strays = opposite_strays(&f->opposite, g, m, misfit_cells);

	e->figure[FIGURE_MISFIT_MM] = misfit_mm;
	if (!(misfit_mm <= MAX_MISFIT_PIXELS * pixel_mm))
		evidence_doubt(e, DOUBT_INCONSISTENT,
			       "opposite views differ as if by %.2f mm: the object moved, or the "
			       "table slipped or stalled",
			       misfit_mm);
	else if (strays > MAX_STRAY_SHARE)
		evidence_doubt(e, DOUBT_INCONSISTENT,
			       "%.0f%% of the views show something that their opposites do not: "
			       "the object moved, or the table slipped or stalled",
			       100 * strays);
}

static void check_shape(const struct motion_finder *f, struct evidence *e)
{
	const struct shape_moments *m = &f->shape;
	double misfit = shape_misfit(m, &f->sinogram, f->found.turn),
	       near = m->nearness[m->views / 2],
	       excess = sqrt(fmax(misfit * misfit - m->noise * m->noise, 0));

	/* A displacement by this much changes a moment by about as much. */
	e->figure[FIGURE_MISFIT_MM] = excess * f->track.radius_mm / 2;
	if (!(misfit <=
	      SHAPE_SIGMAS * m->noise + SHAPE_LIMIT + f->track.unevenness + near * near / 4))
		evidence_doubt(e, DOUBT_INCONSISTENT,
			       "the views are not those of one object that turns as stated: it "
			       "wobbled, slipped or stalled, or the rig needs tomogate calibrate");
}

void motion_find(struct motion_finder *f, double pixel_mm, bool correct, struct evidence *e)
{
	const struct sinogram *g = &f->sinogram;
	bool opposites = opposite_applies(g);
	double cell_mm = geometry_cell_mm(&g->geo), squares = 0;

	f->found = stated;
	f->offset_mm = 0;
	f->tracked = track_measure(&f->track, g);
	stillness_check_mass(g, f->tracked ? &f->track : NULL, e);
	if (!opposites && !f->tracked)
		return;
	if (!opposites)
		shape_measure(&f->shape, &f->track, g);
	struct motion m = f->found = opposites ? by_opposites(f, e) : by_moments(f, e);

	for (int k = 0; m.sway && k < g->views; k++)
		squares += m.sway[k] * m.sway[k];
	e->figure[FIGURE_TURN_PERCENT] = 100 * m.turn;
	e->figure[FIGURE_SWAY_MM] = cell_mm * sqrt(squares / g->views);
	if (!f->unbounded)
		check_bounds(f, e);
	if (!correct &&
	    MAX(fabs(m.center) * cell_mm + fabs(f->offset_mm), e->figure[FIGURE_SWAY_MM]) +
			    fabs(m.turn - 1) / turn_per_cell(g) * cell_mm / 2 >
		    pixel_mm)
		evidence_doubt(e, DOUBT_INCONSISTENT,
			       "the object did not move as stated, and corrections.motion is off");
	if (!correct || e->doubt == DOUBT_INCONSISTENT)
		f->found = stated, f->offset_mm = 0;
	m = f->found;
	e->corrected |= (m.center != 0 ? CORRECTED_CENTER : 0) |
			(m.turn != 1 ? CORRECTED_TURN : 0) |
			(f->offset_mm != 0 ? CORRECTED_OFFSET : 0) | (m.sway ? CORRECTED_SWAY : 0);
	if (opposites)
		check_opposites(f, MAX(pixel_mm, cell_mm), e);
	else
		check_shape(f, e);
}

/* A belt's errors are errors of position. A turntable's move the views, so that its poses stay
 * those of a turntable. */
void motion_apply(const struct motion_finder *f, struct scan *s, struct motion m, double offset_mm)
{
	const struct sinogram *g = &f->sinogram;

	for (int k = 0; k < g->views; k++) {
		struct pose *pose = &s->poses[g->at[k].view];
		float shift = (float)m.center + (m.sway ? m.sway[k] : 0);

		pose->angle_deg += (m.turn - 1) * (g->at[k].pose.angle_deg - g->start_deg);
		if (g->on_belt)
			pose->position_mm += offset_mm + shift * geometry_cell_mm(&g->geo);
		for (int row = 0; !g->on_belt && shift != 0 && row < s->rows; row++)
			resample_shift(scan_view(s, g->at[k].view) + (size_t)row * s->cells,
				       s->cells, shift, g->scratch);
	}
}
