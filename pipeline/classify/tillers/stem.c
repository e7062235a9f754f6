#include "pipeline/classify/tillers/stem.h"

#include <string.h>

#include "pipeline/base/fastmath.h"
#include "pipeline/image.h"

enum { MAX_STEPS = 64, TERMS = 5, CLUTTER_RINGS = 2 };
/* Shares of the usual wall: that a wall must reach, an edge must drop, the background stays
 * under, and a band stays above. */
#define WALL_SHARE 0.5f
#define EDGE_SHARE 0.3f
#define CLEAR_SHARE 0.35f
#define BAND_SHARE 0.6f
/* An edge falls from its wall to nothing over about this many pixels. */
#define EDGE_BLUR_PIXELS 3.2f
/* Lengths in pixels, each a part for the detector's blur and a share of the radius. All were chosen
 * on simulated pots. How far a wall may lie off its outline: */
#define WALL_TOLERANCE_PX 0.3f
#define WALL_TOLERANCE_SHARE 0.05f
/* how far the first search for an edge goes; */
#define SEARCH_PX 1
#define SEARCH_SHARE 0.2f
/* and how far inside the edge the wall is sought, and outside it the background. */
#define WALL_REACH_PX 1.5f
#define WALL_REACH_SHARE 0.15f
/* A ray runs between these shares of the guessed radius, and these many pixels beyond them, in
 * steps of half a pixel or of this share of the radius. */
#define RAY_FROM_SHARE 0.5f
#define RAY_TO_SHARE 1.45f
#define RAY_BEFORE_PX 2
#define RAY_BEYOND_PX 3.5f
enum { STEPS_PER_RADIUS = 24 };
/* Clutter is sampled on rings this far apart, from this far outside a stem: past its blur. */
#define CLUTTER_GAP_PX 4
/* A ring's crest has at least this radius, and nowhere dips under this share of half its height. */
#define LEAST_RING_PX 2.0f
#define RING_DIP_SHARE 0.85f
/* Erasing reaches this far inside the outline before it takes everything. */
#define ERASE_OVERLAP_PX 0.2f

/* From the sine of the first ray on, which puts its cosine a quarter further. */
static const float sines[STEM_RAYS + STEM_RAYS / 4] = {
	0, 0.38268343f,	 0.70710678f,  0.92387953f,  1,	 0.92387953f,  0.70710678f,  0.38268343f,
	0, -0.38268343f, -0.70710678f, -0.92387953f, -1, -0.92387953f, -0.70710678f, -0.38268343f,
	0, 0.38268343f,	 0.70710678f,  0.92387953f
};

static float cos_of(int ray)
{
	return sines[ray % STEM_RAYS + STEM_RAYS / 4];
}

static float sin_of(int ray)
{
	return sines[ray % STEM_RAYS];
}

/* The slice along each ray, at first + k * step. */
struct profiles {
	float first, step;
	int steps;
	float value[MAX_STEPS][STEM_RAYS];
};

struct outline {
	float radius[STEM_RAYS], drop[STEM_RAYS];
};

VECTORISED static void sample(struct profiles *restrict p, const float *restrict slice,
			      struct extent size, float x, float y)
{
	const float right = (float)size.nx - 1.001f, bottom = (float)size.ny - 1.001f;

	for (int k = 0; k < p->steps; k++) {
		float r = p->first + p->step * (float)k;

		for (int ray = 0; ray < STEM_RAYS; ray++) {
			float px = x + r * sines[ray + STEM_RAYS / 4], py = y + r * sines[ray];

			px = CLAMP(px, 0, right);
			py = CLAMP(py, 0, bottom);
			int i = (int)px, j = (int)py, at = j * size.nx + i;
			float a = px - (float)i, top = slice[at] + a * (slice[at + 1] - slice[at]);
			float below = slice[at + size.nx] +
				      a * (slice[at + size.nx + 1] - slice[at + size.nx]);

			p->value[k][ray] = top + (py - (float)j) * (below - top);
		}
	}
}

static float median_of(const float *values)
{
	float copy[STEM_RAYS];

	memcpy(copy, values, sizeof(copy));
	return quantile(copy, STEM_RAYS, 0.5);
}

/* On each ray, the steepest descent within `slack` of where it is expected. */
static void find_edges(struct outline *o, const struct profiles *p, float slack)
{
	for (int ray = 0; ray < STEM_RAYS; ray++) {
		float middle = (o->radius[ray] - p->first) / p->step, best = 0, drops[3];
		int lo = (int)CLAMP(middle - slack / p->step + 0.5f, 2, (float)p->steps - 3);
		int hi = (int)CLAMP(middle + slack / p->step + 0.5f, 2, (float)p->steps - 3),
		    at = lo;

		for (int k = lo; k <= hi; k++) {
			float drop = p->value[k - 1][ray] - p->value[k + 1][ray];

			if (drop > best)
				best = drop, at = k;
		}
		for (int k = 0; k < 3; k++)
			drops[k] = p->value[at + k - 2][ray] - p->value[at + k][ray];
		bool peak = drops[1] > drops[0] && drops[1] >= drops[2];

		o->drop[ray] = peak ? best : 0;
		if (peak)
			o->radius[ray] =
				p->first + p->step * ((float)at +
						      0.5f * (drops[0] - drops[2]) /
							      (drops[0] - 2 * drops[1] + drops[2]));
	}
}

static float outline_at(const float *c, int ray)
{
	return c[0] + c[1] * cos_of(ray) + c[2] * sin_of(ray) + c[3] * cos_of(2 * ray) +
	       c[4] * sin_of(2 * ray);
}

/* Fit a radius with two harmonics. The harmonics are orthogonal over all rays, so the fit is a sum;
 * rays without an edge, or far off, stand in with what the last round expected. */
static void fit_outline(float *c, const struct outline *o, float min_drop, float tolerance)
{
	for (int round = 0; round < 3; round++) {
		float step[TERMS] = { 0 }, limit = tolerance * (float)(3 - round);

		for (int ray = 0; ray < STEM_RAYS; ray++) {
			float off = o->radius[ray] - outline_at(c, ray),
			      pull = o->drop[ray] > min_drop && fabsf(off) < 2 * limit
					     ? CLAMP(off, -limit, limit)
					     : 0;

			step[0] += pull / 2;
			step[1] += pull * cos_of(ray);
			step[2] += pull * sin_of(ray);
			step[3] += pull * cos_of(2 * ray);
			step[4] += pull * sin_of(2 * ray);
		}
		for (int i = 0; i < TERMS; i++)
			c[i] += step[i] * 2 / STEM_RAYS;
	}
}

/* The greatest (sign 1) or least (-1) value on a ray between two radii. */
static float extreme(const struct profiles *p, int ray, float from, float to, float sign)
{
	int lo = (int)CLAMP((from - p->first) / p->step + 0.5f, 0, (float)p->steps - 1),
	    hi = (int)CLAMP((to - p->first) / p->step + 0.5f, 0, (float)p->steps - 1);
	float best = sign * p->value[lo][ray];

	for (int k = lo + 1; k <= hi; k++)
		best = MAX(best, sign * p->value[k][ray]);
	return sign * best;
}

static void judge(struct stem *s, const struct profiles *p, const struct outline *o, const float *c,
		  float min_drop, float tolerance)
{
	float wall[STEM_RAYS], outside[STEM_RAYS], beyond[STEM_RAYS],
		reach = WALL_REACH_PX + WALL_REACH_SHARE * c[0];

	for (int ray = 0; ray < STEM_RAYS; ray++) {
		float r = outline_at(c, ray);

		wall[ray] = extreme(p, ray, r - reach, r - 0.5f, 1);
		outside[ray] = extreme(p, ray, r + 0.5f, r + reach, -1);
		beyond[ray] = extreme(p, ray, r + reach, r + reach + 0.5f, 1);
		s->edged |=
			(unsigned)(o->drop[ray] > min_drop && fabsf(o->radius[ray] - r) < tolerance)
			<< ray;
	}
	s->wall = median_of(wall);
	s->contrast = s->wall - median_of(outside);
	for (int ray = 0; ray < STEM_RAYS; ray++) {
		s->closed |= (unsigned)(wall[ray] > WALL_SHARE * s->wall) << ray;
		s->clear |= (unsigned)(beyond[ray] < CLEAR_SHARE * s->wall) << ray;
	}
}

/* The radius at which the rays, all together, descend most. */
static float common_radius(const struct profiles *p)
{
	float sums[MAX_STEPS] = { 0 };
	int best = 1;

	for (int k = 0; k < p->steps; k++)
		for (int ray = 0; ray < STEM_RAYS; ray++)
			sums[k] += p->value[k][ray];
	for (int k = 2; k < p->steps - 1; k++)
		best = sums[k - 1] - sums[k + 1] > sums[best - 1] - sums[best + 1] ? k : best;
	return p->first + p->step * (float)best;
}

bool stem_measure(struct stem *s, const float *slice, struct extent size, struct center guess)
{
	struct profiles p;
	struct outline o;

	p.first = fmaxf(RAY_FROM_SHARE * guess.radius - RAY_BEFORE_PX, -0.5f);
	p.step = fmaxf(0.5f, guess.radius / STEPS_PER_RADIUS);
	p.steps = MIN((int)((RAY_TO_SHARE * guess.radius + RAY_BEYOND_PX - p.first) / p.step) + 1,
		      MAX_STEPS);
	sample(&p, slice, size, guess.x, guess.y);
	float c[TERMS] = { common_radius(&p) },
	      tolerance = WALL_TOLERANCE_PX + WALL_TOLERANCE_SHARE * c[0], min_drop = 0;

	for (int round = 0; round < 2; round++) {
		for (int ray = 0; ray < STEM_RAYS; ray++)
			o.radius[ray] = outline_at(c, ray);
		find_edges(&o, &p, round ? 2 * tolerance : SEARCH_PX + SEARCH_SHARE * c[0]);
		min_drop = EDGE_SHARE * median_of(o.drop);
		fit_outline(c, &o, min_drop, tolerance);
	}
	if (min_drop <= 0 || c[0] < 0.5f)
		return false;
	*s = (struct stem){ .x = guess.x + c[1],
			    .y = guess.y + c[2],
			    .radius = c[0],
			    .cos2 = c[3],
			    .sin2 = c[4],
			    .oval = hypotf(c[3], c[4]) / c[0] };
	s->lumen = image_at(slice, size, s->x, s->y);
	judge(s, &p, &o, c, min_drop, tolerance);
	return true;
}

/* On each ray, the highest point within `slack` of where it is expected. */
static void find_crests(struct outline *o, const struct profiles *p, float slack)
{
	for (int ray = 0; ray < STEM_RAYS; ray++) {
		int lo = (int)CLAMP((o->radius[ray] - slack) / p->step + 0.5f, 1,
				    (float)p->steps - 1),
		    hi = (int)CLAMP((o->radius[ray] + slack) / p->step + 0.5f, 1,
				    (float)p->steps - 1),
		    at = lo;

		for (int k = lo; k <= hi; k++)
			at = p->value[k][ray] > p->value[at][ray] ? k : at;
		o->radius[ray] = p->step * (float)at;
		o->drop[ray] = p->value[at][ray];
	}
}

bool stem_measure_ring(struct stem *s, const float *slice, struct extent size, struct center guess)
{
	struct profiles p = { .step = fmaxf(0.5f, guess.radius / STEPS_PER_RADIUS) };
	struct outline o;
	float c[TERMS] = { 0.65f * guess.radius }, outside[STEM_RAYS];

	p.steps = MIN((int)((2 * guess.radius + RAY_BEYOND_PX) / p.step) + 1, MAX_STEPS);
	for (int round = 0; round < 3; round++) {
		guess.x += c[1], guess.y += c[2], c[1] = c[2] = 0;
		sample(&p, slice, size, guess.x, guess.y);
		for (int ray = 0; ray < STEM_RAYS; ray++)
			o.radius[ray] = outline_at(c, ray);
		find_crests(&o, &p, round ? 0.5f + 0.3f * c[0] : 0.55f * guess.radius);
		if (!round && p.value[0][0] > median_of(o.drop))
			return false;
		fit_outline(c, &o, 0, 0.4f + 0.1f * c[0]);
	}
	*s = (struct stem){ .x = guess.x + c[1],
			    .y = guess.y + c[2],
			    .cos2 = c[3],
			    .sin2 = c[4],
			    .oval = hypotf(c[3], c[4]) / fmaxf(c[0], 0.5f),
			    .wall = median_of(o.drop) };
	s->lumen = image_at(slice, size, s->x, s->y);
	for (int ray = 0; ray < STEM_RAYS; ray++) {
		float r = outline_at(c, ray);
		int k = (int)CLAMP(r / p.step, 0, (float)p.steps - 1);

		outside[ray] = extreme(&p, ray, r + 1, r + WALL_REACH_PX + fmaxf(0.8f * r, 2), -1);
		while (k < p.steps - 1 && p.value[k][ray] > (o.drop[ray] + outside[ray]) / 2)
			k++;
		s->closed |= (unsigned)(o.drop[ray] > (s->lumen + s->wall) / 2 * RING_DIP_SHARE &&
					o.drop[ray] > s->lumen &&
					fabsf(o.radius[ray] - r) < 0.8f + 0.2f * r)
			     << ray;
		o.radius[ray] = p.step * ((float)k - 0.5f);
	}
	s->radius = median_of(o.radius);
	s->contrast = s->wall - fmaxf(median_of(outside), s->lumen);
	return c[0] >= LEAST_RING_PX;
}

enum { TUBE_SAMPLES = 16, TUBE_RADII = 48 };

/* A disc's profile after a blur, which also draws its edge in. */
static inline float blurred_disc(float r, float radius, float sigma)
{
	float edge = sqrtf(MAX(radius * radius - sigma * sigma, 0)),
	      height = MIN(radius * radius / (2 * sigma * sigma), 1);

	return height * fast_sigmoid(1.702f * (MAX(edge, 0.8f * sigma) - r) / sigma);
}

VECTORISED static float fit_tube_at(const float *profile, float step, float radius, float sigma,
				    float densest, float *best)
{
	float radii[TUBE_RADII], own[TUBE_RADII] = { 0 }, met[TUBE_RADII] = { 0 }, least = INFINITY,
				 crosswise[TUBE_SAMPLES][TUBE_RADII];

	for (int n = 0; n < TUBE_RADII; n++)
		radii[n] = (radius + 0.6f) * (float)n / (TUBE_RADII - 1);
	for (int k = 0; k < TUBE_SAMPLES; k++) {
		for (int n = 0; n < TUBE_RADII; n++) {
			float value = crosswise[k][n] =
				      blurred_disc(step * (float)k, radii[n], sigma),
			      weight = (float)k + 1;

			own[n] += weight * value * value, met[n] += weight * value * profile[k];
		}
	}
	for (int out = TUBE_RADII - 1; out > 0 && radii[out] > radius - 1.5f; out--) {
		float both[TUBE_RADII] = { 0 };

		for (int k = 0; k < TUBE_SAMPLES; k++)
			for (int n = 0; n < TUBE_RADII; n++)
				both[n] += ((float)k + 1) * crosswise[k][out] * crosswise[k][n];
		for (int in = 0; in < out; in++) {
			float squares = own[out] + own[in] - 2 * both[in],
			      match = met[out] - met[in],
			      level = MIN(match / MAX(squares, 1e-9f), densest),
			      cost = level * (level * squares - 2 * match);

			if (cost < least)
				least = cost, best[0] = radii[out], best[1] = radii[in];
		}
	}
	return least;
}

void stem_fit_tube(const struct stem *s, const float *slice, struct extent size, float densest,
		   float *outer, float *inner)
{
	static const float blurs[] = { 0.62f, 0.85f };
	float profile[TUBE_SAMPLES], step = (s->radius + WALL_REACH_PX) / TUBE_SAMPLES,
				     around[STEM_RAYS], least = INFINITY,
				     best[2] = { s->radius, 0 };

	for (int k = 0; k < TUBE_SAMPLES; k++) {
		float sum = 0;

		for (int ray = 0; ray < STEM_RAYS; ray++) {
			float r = step * (float)k *
				  (1 + (s->cos2 * cos_of(2 * ray) + s->sin2 * sin_of(2 * ray)) /
					       s->radius);

			around[ray] = image_at(slice, size, s->x + r * cos_of(ray),
					       s->y + r * sin_of(ray));
			sum += around[ray];
		}
		/* Near its edge, neighbours and sheaths touch it on some rays. */
		profile[k] = step * (float)k > s->radius - 1 ? median_of(around) : sum / STEM_RAYS;
	}
	*outer = s->radius, *inner = 0;
	for (int n = 0; n < COUNT_OF(blurs); n++) {
		float cost = fit_tube_at(profile, step, s->radius, blurs[n], densest, best);

		if (cost < least)
			least = cost, *outer = best[0], *inner = best[1];
	}
}

/* Stems that touch in a row have waists, which the lines beside the middle one cross. */
bool stem_is_band(const struct stem *s, const float *slice, struct extent size)
{
	int reach = (int)(3.5f * s->radius) + 2;

	for (int way = 0; way < 2 * STEM_RAYS; way++) {
		float c = cosf((float)M_PI * (float)way / STEM_RAYS),
		      n = sinf((float)M_PI * (float)way / STEM_RAYS), least = s->lumen;

		for (int k = 2 * reach; k > 0 && least > BAND_SHARE * s->wall; k--) {
			float along = (float)k / 2, beside = (k % 2 ? 0.3f : -0.3f) * s->radius;

			least = fminf(least, image_at(slice, size, s->x + along * c - beside * n,
						      s->y + along * n + beside * c));
		}
		if (least > BAND_SHARE * s->wall)
			return true;
	}
	return false;
}

VECTORISED void stem_erase(const struct stem *s, float *restrict slice, struct extent size)
{
	const struct stem m = *s;
	const float reach = m.radius * (1 + m.oval) + EDGE_BLUR_PIXELS / 2, blur = EDGE_BLUR_PIXELS;
	const int left = (int)MAX(m.x - reach, 0),
		  right = (int)MIN(m.x + reach + 1, (float)size.nx);

	for (int j = (int)MAX(m.y - reach, 0); j < (int)MIN(m.y + reach + 1, (float)size.ny); j++) {
		for (int i = left; i < right; i++) {
			float x = (float)i - m.x, y = (float)j - m.y,
			      squared = x * x + y * y + 1e-3f;
			float beyond = sqrtf(squared) - m.radius -
				       (m.cos2 * (x * x - y * y) + m.sin2 * 2 * x * y) / squared;
			float rest =
				slice[j * size.nx + i] - m.wall * smoothstep(0.5f - beyond / blur);

			slice[j * size.nx + i] =
				MAX(rest, 0) * smoothstep(beyond + ERASE_OVERLAP_PX);
		}
	}
}

unsigned stem_rays_into(const struct stem *s, const struct stem *other)
{
	float dx = s->x - other->x, dy = s->y - other->y, out = s->radius + WALL_REACH_PX,
	      reach = other->radius + WALL_REACH_PX;
	unsigned rays = 0;

	if (fabsf(dx) > out + reach || fabsf(dy) > out + reach)
		return 0;
	for (int ray = 0; ray < STEM_RAYS; ray++) {
		float x = dx + out * cos_of(ray), y = dy + out * sin_of(ray);

		rays |= (unsigned)(x * x + y * y < reach * reach) << ray;
	}
	return rays;
}

float stem_clutter(const struct center *places, int count, const float *slice, struct extent size)
{
	float squares = 0, negatives = 1;

	for (const struct center *c = places; c < places + count; c++) {
		struct profiles p;

		p.first = c->radius + CLUTTER_GAP_PX, p.step = CLUTTER_GAP_PX,
		p.steps = CLUTTER_RINGS;
		sample(&p, slice, size, c->x, c->y);
		for (int k = 0; k < CLUTTER_RINGS * STEM_RAYS; k++) {
			float value = MIN(p.value[k / STEM_RAYS][k % STEM_RAYS], 0);

			squares += value * value;
			negatives += value < 0 ? 1 : 0;
		}
	}
	return sqrtf(squares / negatives);
}
