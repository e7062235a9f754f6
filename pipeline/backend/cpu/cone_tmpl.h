/* Cone-beam projectors, built once per vector instruction set. cone_plain.h defines what they do.
 *
 * A tap is one blend of two columns, resampled along its length. A vector of output stays in a
 * register while its taps go by: the views of a voxel's column, or the steps of a ray. All their
 * geometry is worked out beforehand, many taps at a time, so that a tap is four loads and two
 * permutes. Loads may run past a column into the next, or into the buffer's slack.
 *
 * Needs: the vec operations. */
#include <string.h>

#include "pipeline/backend/cpu/rays.h"

/* More views at once would share too few sets of the cache, since a panel's sides are powers of
 * two. */
enum { TAPS = 32, PASS_VIEWS = 4, TILE_COLUMNS = 32 };

struct taps {
	int a[TAPS], b[TAPS];		 /* where the columns begin */
	float weight[TAPS], ratio[TAPS]; /* of a + ratio b */
	float start[TAPS], step[TAPS];
	/* For the vector in hand: its first samples, and from there its position and the column's
	 * end. */
	int first_a[TAPS], first_b[TAPS];
	float from[TAPS], room[TAPS];
};

/* How far apart the samples of one vector lie: within one register, within two, or anywhere. */
enum reach { REACH_NARROW, REACH_WIDE, REACH_FAR };

/* Tap `n` blends columns `at` of `count`, with zeros beyond both sides. */
INLINED void tap_aim(struct taps *t, int n, int count, int stride, float at, float weight)
{
	float from_before = MIN(at > -1 ? at + 1 : 0, (float)count + 1);
	int next = (int)from_before;
	float share = from_before - (float)next;

	t->a[n] = CLAMP(next - 1, 0, count - 1) * stride;
	t->b[n] = MIN(next, count - 1) * stride;
	/* Beyond a side, a and b are the same column. */
	float own = ((next > 0) & (next <= count)) ? 1 - share : 0,
	      other = next < count ? share : 0;

	t->weight[n] = own + other > 0 ? weight * MAX(own, 1e-7f) : 0;
	t->ratio[n] = other / MAX(own, 1e-7f);
}

INLINED enum reach taps_reach(const struct taps *t)
{
	int wide = 0, far = 0;

	for (int n = 0; n < TAPS; n++) {
		wide |= t->step[n] > 0.999f;
		far |= t->step[n] * (VECTOR_WIDTH - 1) > 2 * VECTOR_WIDTH - 2.1f;
	}
	return far ? REACH_FAR : wide ? REACH_WIDE : REACH_NARROW;
}

/* Place them for the vector from `k` on. True if any leaves its column. */
INLINED bool taps_place(struct taps *t, int k, int length)
{
	float last = (float)(length - 1);
	int outside = 0;

	for (int n = 0; n < TAPS; n++) {
		float first = t->start[n] + t->step[n] * (float)k, held = MAX(first, 0);

		int base = (int)MIN(held, last);

		t->first_a[n] = t->a[n] + base, t->first_b[n] = t->b[n] + base;
		t->from[n] = first - (float)base;
		t->room[n] = last - (float)base;
		outside |= (first < 0) | (first + t->step[n] * (VECTOR_WIDTH - 1) > last);
	}
	return outside;
}

INLINED vec taps_add(vec sum, const struct taps *t, const float *source, int lo, int hi,
		     enum reach reach, bool at_end)
{
	for (int n = lo; n < hi; n++) {
		const float *a = source + t->first_a[n], *b = source + t->first_b[n];
		vec wanted = t->from[n] + t->step[n] * vec_iota(),
		    at = at_end ? vec_clamp(wanted, 0, t->room[n]) : wanted, v0, v1;
		ivec index = vec_truncate(at);

		if (reach == REACH_FAR) {
			v0 = vec_gather(a, index) + t->ratio[n] * vec_gather(b, index);
			v1 = vec_gather(a + 1, index) + t->ratio[n] * vec_gather(b + 1, index);
		} else {
			int apart = reach == REACH_NARROW ? 1 : VECTOR_WIDTH;
			vec near = vec_load(a) + t->ratio[n] * vec_load(b),
			    next = vec_load(a + apart) + t->ratio[n] * vec_load(b + apart);

			v0 = reach == REACH_NARROW ? vec_permute(near, index)
						   : vec_pick(near, next, index);
			v1 = reach == REACH_NARROW ? vec_permute(next, index)
						   : vec_pick(near, next, index + 1);
		}
		v0 += vec_fraction(at, index) * (v1 - v0);
		sum += t->weight[n] *
		       (at_end ? vec_clamp(1 - vec_abs(wanted - at), 0, 1) * v0 : v0);
	}
	return sum;
}

/* Calls `call(..., reach, at_end)` with both as constants. */
#define FOR_TAPS(call, reach, at_end, ...)                                                         \
	((reach) == REACH_FAR	 ? call(__VA_ARGS__, REACH_FAR, true)                              \
	 : (reach) == REACH_WIDE ? ((at_end) ? call(__VA_ARGS__, REACH_WIDE, true)                 \
					     : call(__VA_ARGS__, REACH_WIDE, false))               \
	 : (at_end)		 ? call(__VA_ARGS__, REACH_NARROW, true)                           \
				 : call(__VA_ARGS__, REACH_NARROW, false))

/* Some views of a few neighbouring columns: tap c * views + v is view v of column c. */
struct pass {
	const struct backprojection *job;
	const float *sino; /* of the first view */
	int views, columns;
	int origin[TAPS];
	float column[TAPS], u0[TAPS], ux[TAPS], uy[TAPS], w0[TAPS], wx[TAPS], wy[TAPS];
	float v0[TAPS], vx[TAPS], vy[TAPS];
	struct range slices[TAPS]; /* of each column in hand */
};

static void pass_begin(struct pass *s, const float *sino, const struct backprojection *job,
		       int view, int views)
{
	s->job = job;
	s->sino = sino + view * job->geometry.sino.view_stride;
	s->views = views;
	s->columns = TAPS / views;
	for (int n = 0; n < TAPS; n++) {
		const struct view_map *m = &job->geometry.maps[view + n % views];

		s->origin[n] = n % views * (int)job->geometry.sino.view_stride;
		s->column[n] = (float)MIN(n / views, s->columns - 1);
		s->u0[n] = m->u0, s->ux[n] = m->ux, s->uy[n] = m->uy;
		s->w0[n] = m->w0, s->wx[n] = m->wx, s->wy[n] = m->wy;
		s->v0[n] = m->v0, s->vx[n] = m->vx, s->vy[n] = m->vy;
	}
}

INLINED void pass_aim(struct taps *restrict t, const struct pass *restrict s, int i, int j)
{
	const struct projection p = s->job->geometry;
	float constant = (float)(s->job->weight_power == 0),
	      linear = (float)(s->job->weight_power == 1),
	      square = (float)(s->job->weight_power == 2),
	      cube = (float)(s->job->weight_power == 3);

	for (int n = 0; n < TAPS; n++) {
		float x = (float)i + s->column[n],
		      w = s->w0[n] + s->wy[n] * (float)j + s->wx[n] * x, inverse = 1 / w,
		      r = w > 1e-6f ? inverse : 0;

		tap_aim(t, n, p.sino.cells, p.sino.rows,
			(s->u0[n] + s->uy[n] * (float)j + s->ux[n] * x) * r,
			w > 1e-6f ? constant + r * (linear + r * (square + r * cube)) : 0);
		t->a[n] += s->origin[n], t->b[n] += s->origin[n];
		t->start[n] = (s->v0[n] + s->vy[n] * (float)j + s->vx[n] * x) * r;
		t->step[n] = p.row_step * r;
	}
}

INLINED void pass_columns(float *volume, const struct pass *s, const struct taps *t, int columns,
			  int k, int views, bool descends, enum reach reach, bool at_end)
{
	const int nz = s->job->geometry.size.nz;
	const struct descent step = descends ? *s->job->descent : (struct descent){ 0 };
	const ivec slice = vec_truncate(vec_iota()) + k;
	const float *sino = s->sino;

	for (int c = 0; c < columns; c++, volume += nz) {
		if (s->slices[c].hi <= k || s->slices[c].lo >= k + VECTOR_WIDTH)
			continue;
		vec was = vec_load_first(volume + k, nz - k),
		    sum = taps_add(descends ? (vec){ 0 } : was, t, sino, c * views,
				   c * views + views, reach, at_end);

		if (descends)
			sum = (vec)((ivec)vec_clamp(was + step.gain * sum, step.low, step.high) &
				    (slice >= s->slices[c].lo) & (slice < s->slices[c].hi));
		vec_store_first(volume + k, sum, nz - k);
	}
}

/* The usual loops are worth unrolling. */
INLINED void pass_slices(float *volume, const struct pass *s, const struct taps *t, int columns,
			 int k, enum reach reach, bool at_end)
{
	if (!s->job->descent && s->views == PASS_VIEWS && reach != REACH_FAR)
		pass_columns(volume, s, t, columns, k, PASS_VIEWS, false, reach, at_end);
	else if (!s->job->descent)
		pass_columns(volume, s, t, columns, k, s->views, false, reach, at_end);
	else if (s->views == 2 && reach != REACH_FAR)
		pass_columns(volume, s, t, columns, k, 2, true, reach, at_end);
	else
		pass_columns(volume, s, t, columns, k, s->views, true, reach, at_end);
}

static void pass_row(float *volume, struct pass *s, int j, struct range part)
{
	const struct projection *p = &s->job->geometry;
	struct taps t;

	while (part.lo < part.hi && !hull_range(p, part.lo, j).hi)
		part.lo++;
	while (part.lo < part.hi && !hull_range(p, part.hi - 1, j).hi)
		part.hi--;
	for (int i = part.lo; i < part.hi; i += s->columns) {
		int columns = MIN(s->columns, part.hi - i), lo = p->size.nz, hi = 0;

		for (int c = 0; c < columns; c++) {
			struct range r = s->slices[c] = hull_range(p, i + c, j);

			lo = r.lo < r.hi ? MIN(lo, r.lo) : lo, hi = MAX(hi, r.hi);
		}
		if (lo >= hi)
			continue;
		pass_aim(&t, s, i, j);
		enum reach reach = taps_reach(&t);

		for (int k = lo - lo % VECTOR_WIDTH; k < hi; k += VECTOR_WIDTH) {
			bool at_end = taps_place(&t, k, p->sino.rows);

			FOR_TAPS(pass_slices, reach, at_end,
				 volume + ((size_t)j * p->size.nx + i) * p->size.nz, s, &t, columns,
				 k);
		}
	}
}

/* The rows of a tile share their cells, which stay in the cache. */
static void backproject_cone(float *volume, const float *sino, const struct backprojection *job,
			     int band)
{
	const struct projection *p = &job->geometry;
	const int top = band * CONE_BAND_ROWS, bottom = MIN(p->size.ny, top + CONE_BAND_ROWS),
		  end = p->first_view + p->views;
	const size_t row_floats = (size_t)p->size.nx * p->size.nz;
	const int together = job->descent ? DESCENT_VIEWS : PASS_VIEWS,
		  tile = job->descent ? p->size.nx : TILE_COLUMNS;
	struct pass s;

	if (!job->accumulate && !job->descent)
		memset(volume + top * row_floats, 0, (bottom - top) * row_floats * sizeof(float));
	for (int first = 0; first < p->size.nx; first += tile) {
		for (int view = p->first_view; view < end; view += together) {
			pass_begin(&s, sino, job, view, MIN(end - view, together));
			for (int j = top; j < bottom; j++) {
				struct range field = field_range(p, j);

				pass_row(volume, &s, j,
					 (struct range){ MAX(field.lo, first),
							 MIN(field.hi, first + tile) });
			}
		}
	}
}

/* One ray's way through the volume. */
struct march {
	const struct projection *p;
	struct ray ray;
	int across, stride,
		along; /* columns beside each other, and the floats to the next each way */
	int pixel_stride, pixel_along;
	struct climb climb;
	int lo[TAPS], hi[TAPS]; /* the rows in which each step in hand meets anything */
};

INLINED void march_look_up(float *top, float *bottom, const struct taps *t, const struct march *m,
			   const int *step)
{
	for (int n = 0; n < TAPS; n += VECTOR_WIDTH) {
		ivec row = ivec_load(step + n) * m->pixel_along,
		     a = (ivec)vec_gather((const float *)m->p->hull,
					  row + ivec_load(t->a + n) * m->pixel_stride),
		     b = (ivec)vec_gather((const float *)m->p->hull,
					  row + ivec_load(t->b + n) * m->pixel_stride);

		/* The two halves of each word are a `struct slices`, on a little-endian processor.
		 */
		vec_store(top + n, vec_min(vec_from(a & 0xffff), vec_from(b & 0xffff)));
		vec_store(bottom + n,
			  -vec_min(-vec_from(a >> 16 & 0xffff), -vec_from(b >> 16 & 0xffff)));
	}
}

/* Steps from `first` on, as far as `end`. Returns the rows that any of them reaches. */
INLINED struct range march_aim(struct taps *restrict t, struct march *restrict m, int first,
			       int end)
{
	const struct projection p = *m->p;
	float per_row = 1 / p.row_step, top[TAPS], bottom[TAPS], rows = (float)p.sino.rows;
	int lo = p.sino.rows, hi = 0, step[TAPS];

	for (int n = 0; n < TAPS; n++) {
		float s = (float)(step[n] = MIN(first + n, end - 1)),
		      w = m->climb.w0 + m->climb.dw * s;

		tap_aim(t, n, m->across, 1, m->ray.start + m->ray.slope * s,
			((w > 1e-6f) & (first + n < end)) ? 1.0f : 0.0f);
		t->start[n] = -(m->climb.v0 + m->climb.dv * s) * per_row;
		t->step[n] = MAX(w, 1e-6f) * per_row;
		top[n] = 0, bottom[n] = (float)p.size.nz;
	}
	if (p.hull)
		march_look_up(top, bottom, t, m, step);
	for (int n = 0; n < TAPS; n++) {
		float inverse = 1 / t->step[n], from = (top[n] - 1 - t->start[n]) * inverse,
		      to = (bottom[n] - t->start[n]) * inverse + 1;
		int meets = -((top[n] < bottom[n]) & (t->weight[n] > 0));

		from = MAX(from, 0), to = MAX(to, 0);
		m->lo[n] = ((int)MIN(from, rows) & meets) | (p.sino.rows & ~meets);
		m->hi[n] = (int)MIN(to, rows) & meets;
		lo = MIN(lo, m->lo[n]), hi = MAX(hi, m->hi[n]);
		t->a[n] = t->a[n] * m->stride + (step[n] - first) * m->along;
		t->b[n] = t->b[n] * m->stride + (step[n] - first) * m->along;
	}
	return (struct range){ lo, hi };
}

static void march_steps(float *out, const float *volume, struct march *m, int first, int end)
{
	struct taps t;
	struct range rows = march_aim(&t, m, first, end);
	enum reach reach = taps_reach(&t);

	for (int k = rows.lo - rows.lo % VECTOR_WIDTH; k < rows.hi; k += VECTOR_WIDTH) {
		unsigned meet = 0;

		for (int n = 0; n < TAPS; n += VECTOR_WIDTH)
			meet |= vec_bits((ivec_load(m->hi + n) > k) &
					 (ivec_load(m->lo + n) < k + VECTOR_WIDTH))
				<< n;
		if (!meet)
			continue;
		bool at_end = taps_place(&t, k, m->p->size.nz);

		vec_store_first(out + k,
				FOR_TAPS(taps_add, reach, at_end,
					 vec_load_first(out + k, m->p->sino.rows - k), &t,
					 volume + (size_t)first * m->along, __builtin_ctz(meet),
					 TAPS - __builtin_clz(meet)),
				m->p->sino.rows - k);
	}
}

INLINED bool march_meets(const struct march *m, struct ray ray, int step)
{
	int next = (int)CLAMP(ray.start + ray.slope * (float)step + 1, 0, (float)m->across);
	const struct slices *row = m->p->hull + step * m->pixel_along;

	return row[MAX(next - 1, 0) * m->pixel_stride].hi |
	       row[MIN(next, m->across - 1) * m->pixel_stride].hi;
}

/* Leave out the steps before the hull, and after it. */
static struct range march_trim(const struct march *m, struct ray ray, struct range hit)
{
	while (m->p->hull && hit.lo < hit.hi && !march_meets(m, ray, hit.lo))
		hit.lo++;
	while (m->p->hull && hit.lo < hit.hi && !march_meets(m, ray, hit.hi - 1))
		hit.hi--;
	return hit;
}

static void project_cone(float *sino, const float *volume, const struct projection *p, int view,
			 int block)
{
	int first = block * RAY_BLOCK, rows = p->sino.rows, nx = p->size.nx,
	    cells = MIN(RAY_BLOCK, p->sino.cells - first);
	struct ray ray[RAY_BLOCK];
	struct range hit[RAY_BLOCK];
	struct walk walk = walk_of(p, view, first);
	struct march m = { p, .across = walk.across, .pixel_stride = walk.transposed ? nx : 1,
			   .pixel_along = walk.transposed ? 1 : nx };

	m.stride = m.pixel_stride * p->size.nz, m.along = m.pixel_along * p->size.nz;
	sino += view * p->sino.view_stride + (size_t)first * rows;
	memset(sino, 0, (size_t)cells * rows * sizeof(float));
	for (int n = 0; n < cells; n++) {
		ray[n] = ray_of(&walk.map, (float)(first + n));
		hit[n] = march_trim(&m, ray[n],
				    ray_range(ray[n], -1, (float)walk.across, walk.steps));
	}
	/* Neighbouring rays share their columns, which stay in the cache over one run of steps. */
	for (int done = 0, more = true; more; done += TAPS) {
		more = false;
		for (int n = 0; n < cells; n++) {
			if (hit[n].lo + done >= hit[n].hi)
				continue;
			m.ray = ray[n];
			m.climb = climb_of(&walk.map, m.ray);
			march_steps(sino + (size_t)n * rows, volume, &m, hit[n].lo + done,
				    hit[n].hi);
			more = true;
		}
	}
	for (int n = 0; n < cells; n++, sino += rows) {
		struct climb c = climb_of(&walk.map, ray[n]);

		for (int row = 0; row < rows; row += VECTOR_WIDTH) {
			vec rise = (vec_iota() + (float)row) * (c.dw / p->row_step) -
				   c.dv / p->row_step;

			vec_store_first(
				sino + row,
				vec_load_first(sino + row, rows - row) * p->pixel_mm *
					vec_sqrt(1 + ray[n].slope * ray[n].slope + rise * rise),
				rows - row);
		}
	}
}
