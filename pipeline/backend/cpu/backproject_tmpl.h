/* Backprojection without gathers, built once per vector instruction set.
 *
 * A tile of pixels stays in registers while the views go by. It sees only a few cells of each, so
 * those are loaded as a window and indexed by a permute. The window is first turned into the slopes
 * and intercepts of its line segments, which makes interpolation one multiply-add of the position.
 *
 * Needs: the vec operations, and TILE_SHAPES, the quickest first. */
#include <string.h>

#include "pipeline/backend/cpu/rays.h"

/* Views whose windows stay in the first-level cache from one tile to the next. */
enum { VIEW_CHUNK = 64, MAX_VECTORS = 16, MAX_GROUPS = 4 };
/* Each view is a stream of its own, too many for the processor to foresee. */
enum { FETCH_AHEAD = 3 };

/* Rows over which a pixel's cell is taken to move at a constant rate. */
enum { SEGMENT_ROWS = 4 };

/* A shape is used only while its series is right to this share of a cell. */
#define MAX_SERIES_ERROR 0.01f
/* A segment's rows share one weight while that is right to this share. */
#define MAX_WEIGHT_ERROR 1e-3f

struct tile_shape {
	int width;     /* pixels; a vector covers VECTOR_WIDTH / width rows */
	int vectors;   /* stacked downwards */
	int group;     /* vectors that share a window */
	int registers; /* in a window */
	int channels;
	/* In a narrow fan the weight may change only from segment to segment; and in a small group
	 * the cell may be taken as linear too. */
	enum { FAN_ANY, FAN_STEPPED, FAN_FLAT } fan;
};

/* The maps of a chunk, one array to a coefficient. */
struct chunk {
	_Alignas(64) float u0[VIEW_CHUNK], ux[VIEW_CHUNK], uy[VIEW_CHUNK];
	_Alignas(64) float w0[VIEW_CHUNK], wx[VIEW_CHUNK], wy[VIEW_CHUNK];
	int views;
	const float *rows;
};

/* One tile in each view, as a series about its centre, so that no pixel needs a division:
 *   near = 1 - p x - q y,  cell = u + (a x + b y) near,  weight = g0 + g1 near.
 * Cells count from the first window; `shift` leads from each to the next. In a flat fan, each group
 * has only a cell and a weight, as `shift` and `flat_weight`. */
struct aim {
	_Alignas(64) float u[VIEW_CHUNK], a[VIEW_CHUNK], b[VIEW_CHUNK], p[VIEW_CHUNK],
		q[VIEW_CHUNK];
	_Alignas(64) float g0[VIEW_CHUNK], g1[VIEW_CHUNK], dweight[VIEW_CHUNK], bend[VIEW_CHUNK];
	_Alignas(64) int window[MAX_GROUPS][VIEW_CHUNK]; /* in bytes */
	_Alignas(64) float shift[MAX_GROUPS][VIEW_CHUNK], flat_weight[MAX_GROUPS][VIEW_CHUNK];
};

static inline int shape_rows(struct tile_shape s, int vectors)
{
	return vectors * VECTOR_WIDTH / s.width;
}

INLINED void aim_tile(struct aim *aim, const struct chunk *c, struct tile_shape s, int i, int j,
		      const struct backprojection *job)
{
	const float mid_y = 0.5f * (float)(shape_rows(s, s.vectors) - 1),
		    rows = (float)shape_rows(s, 1);
	const float x = (float)i + 0.5f * (float)(s.width - 1), y = (float)j + mid_y;
	const float group_rows = (float)shape_rows(s, s.group),
		    cells = (float)job->geometry.sino.cells;
	const int power = job->weight_power;
	const float step_rows = s.fan ? SEGMENT_ROWS : rows;

	for (int v = 0; v < c->views; v += VECTOR_WIDTH) {
		vec ux = vec_load(c->ux + v), uy = vec_load(c->uy + v);
		vec wx = vec_load(c->wx + v), wy = vec_load(c->wy + v);
		vec r = 1 / (vec_load(c->w0 + v) + wx * x + wy * y);
		vec u = (vec_load(c->u0 + v) + ux * x + uy * y) * r, b = (uy - u * wy) * r,
		    q = wy * r;
		vec weight = power == 2	  ? r * r
			     : power == 1 ? r
					  : vec_set(1),
		    first = { 0 }, before = { 0 };
		vec per_row = weight * q * (float)-power;

		UNROLLED
		for (int g = 0; g < s.vectors / s.group; g++) {
			float dy = ((float)g + 0.5f) * group_rows - 0.5f - mid_y;
			vec middle = u + b * dy * (1 - q * dy),
			    lo = middle - 0.5f * (float)(s.registers * VECTOR_WIDTH - 1);

			/* Off the detector a window holds padding only, so any index reads zero. */
			lo = vec_floor(vec_clamp(lo, -SINO_PAD, cells));
			if (g == 0)
				first = before = lo;
			vec_store((float *)&aim->window[g][v],
				  (vec)(vec_truncate(lo) * (int)sizeof(float)));
			if (s.fan == FAN_FLAT)
				vec_store(&aim->flat_weight[g][v], weight + per_row * dy);
			vec_store(&aim->shift[g][v], s.fan == FAN_FLAT ? middle - lo : lo - before);
			before = lo;
		}
		vec_store(aim->a + v, (ux - u * wx) * r);
		vec_store(aim->b + v, b);
		if (s.fan == FAN_FLAT)
			continue;
		vec_store(aim->u + v, u - first);
		vec_store(aim->p + v, wx * r);
		vec_store(aim->q + v, q);
		vec_store(aim->g0 + v,
			  weight * (float)(1 - power) + per_row * ((step_rows - rows) / 2));
		vec_store(aim->g1 + v, weight * (float)power);
		vec_store(aim->dweight + v, per_row * step_rows);
		vec_store(aim->bend + v, b * q * (-2 * SEGMENT_ROWS * rows));
	}
}

INLINED void window_lines(struct window *slope, struct window *intercept, const float *cells,
			  int registers)
{
	struct window own = window_load(cells, registers), next = window_load(cells + 1, registers);

	*slope = (struct window){ next.lo - own.lo, next.hi - own.hi };
	*intercept = (struct window){ own.lo - slope->lo * vec_iota(),
				      own.hi - slope->hi * (vec_iota() + VECTOR_WIDTH) };
}

INLINED void sum_tile(float *tile, const struct chunk *c, const struct aim *aim,
		      struct tile_shape s, const struct backprojection *job)
{
	const int rows = shape_rows(s, 1), segment = SEGMENT_ROWS / rows;
	const vec lane = vec_iota(), lane_row = vec_floor(lane / (float)s.width);
	const vec x = lane - lane_row * (float)s.width - 0.5f * (float)(s.width - 1);
	const vec y = lane_row - 0.5f * (float)(shape_rows(s, s.vectors) - 1);
	const size_t view_stride = job->geometry.sino.view_stride;
	const float *row = c->rows;
	vec sum[MAX_VECTORS];

	UNROLLED
	for (int k = 0; k < s.vectors * s.channels; k++)
		sum[k] = vec_load(tile + k * VECTOR_WIDTH);
	for (int v = 0; v < c->views; v++, row += view_stride) {
		vec line = aim->a[v] * x + aim->b[v] * y, near = 1 - aim->p[v] * x - aim->q[v] * y;
		vec u = aim->u[v] + line * near, weight = aim->g0[v] + aim->g1[v] * near;
		vec du = (aim->b[v] * near - aim->q[v] * line) * (float)rows +
			 vec_set(aim->bend[v]) * 0.5f;
		struct window slope[BACKPROJECT_CHANNELS], intercept[BACKPROJECT_CHANNELS];
		int soon = MIN(v + FETCH_AHEAD, c->views - 1);

		for (int at = 0; s.width >= LINE_FLOATS && at <= s.registers * VECTOR_WIDTH;
		     at += LINE_FLOATS)
			__builtin_prefetch(
				bytes_on(c->rows + soon * view_stride, aim->window[0][soon]) + at);
		UNROLLED
		for (int k = 0; k < s.vectors; k++) {
			int g = k / s.group;

			if (g && k % s.group == 0)
				u -= aim->shift[g][v];

			ivec index = vec_truncate(u);

			UNROLLED
			for (int ch = 0; ch < s.channels; ch++) {
				if (k % s.group == 0)
					window_lines(&slope[ch], &intercept[ch],
						     bytes_on(row + ch * job->channel_stride,
							      aim->window[g][v]),
						     s.registers);
				sum[ch * s.vectors + k] +=
					weight * (window_at(slope[ch], index, s.registers) * u +
						  window_at(intercept[ch], index, s.registers));
			}
			u += du;
			if ((k + 1) % segment == 0)
				du += aim->bend[v];
			if ((k + 1) % segment == 0 || !s.fan)
				weight += aim->dweight[v];
		}
	}
	UNROLLED
	for (int k = 0; k < s.vectors * s.channels; k++)
		vec_store(tile + k * VECTOR_WIDTH, sum[k]);
}

INLINED void sum_flat_tile(float *tile, const struct chunk *c, const struct aim *aim,
			   struct tile_shape s, const struct backprojection *job)
{
	const vec lane = vec_iota(), lane_row = vec_floor(lane / (float)s.width);
	const vec x = lane - lane_row * (float)s.width - 0.5f * (float)(s.width - 1),
		  y = lane_row - 0.5f * (float)(shape_rows(s, s.group) - 1);
	const float *row = c->rows;
	vec sum[MAX_VECTORS];

	UNROLLED
	for (int k = 0; k < s.vectors; k++)
		sum[k] = vec_load(tile + k * VECTOR_WIDTH);
	for (int v = 0; v < c->views; v++, row += job->geometry.sino.view_stride) {
		const vec b = vec_set(aim->b[v]), line = aim->a[v] * x + b * y;

		UNROLLED
		for (int g = 0; g < s.vectors / s.group; g++) {
			vec u = line + aim->shift[g][v], weight = vec_set(aim->flat_weight[g][v]);
			struct window slope, intercept;

			window_lines(&slope, &intercept, bytes_on(row, aim->window[g][v]),
				     s.registers);
			UNROLLED
			for (int k = 0; k < s.group; k++, u += b * (float)shape_rows(s, 1)) {
				ivec index = vec_truncate(u);

				sum[g * s.group + k] +=
					weight * (window_at(slope, index, s.registers) * u +
						  window_at(intercept, index, s.registers));
			}
		}
	}
	UNROLLED
	for (int k = 0; k < s.vectors; k++)
		vec_store(tile + k * VECTOR_WIDTH, sum[k]);
}

/* Copy the tile's pixels that lie in the field, from the image or back to it. */
INLINED void move_tile(float *tile, float *image, struct extent size, const struct range *field,
		       struct tile_shape s, int i, bool store)
{
	for (int ch = 0; ch < s.channels; ch++) {
		for (int y = 0; y < shape_rows(s, s.vectors); y++, tile += s.width) {
			int lo = MAX(field[y].lo - i, 0), hi = MIN(field[y].hi - i, s.width);
			float *pixels =
				image + (hi > lo ? ((size_t)ch * size.ny + y) * size.nx + i : 0);

			if (hi - lo == s.width) {
				/* With few views, a tile mostly waits for its pixels. */
				if (!store)
					__builtin_prefetch(pixels + 2 * LINE_FLOATS, 1);
				memcpy(store ? pixels : tile, store ? tile : pixels,
				       s.width * sizeof(float));
				continue;
			}
			for (int x = 0; x < s.width; x++) {
				bool inside = x >= lo && x < hi;

				if (!store)
					tile[x] = inside ? pixels[x] : 0;
				else if (inside)
					pixels[x] = tile[x];
			}
		}
	}
}

static void chunk_load(struct chunk *c, const struct projection *p, int first, const float *sino)
{
	c->views = MIN(p->first_view + p->views - first, VIEW_CHUNK);
	c->rows = sino + p->sino.origin + first * p->sino.view_stride;
	for (int v = 0; v < div_up(c->views, VECTOR_WIDTH) * VECTOR_WIDTH; v++) {
		const struct view_map *m = &p->maps[first + MIN(v, c->views - 1)];

		c->u0[v] = m->u0, c->ux[v] = m->ux, c->uy[v] = m->uy;
		c->w0[v] = m->w0, c->wx[v] = m->wx, c->wy[v] = m->wy;
	}
}

INLINED void sum_band(float *image, const float *sino, const struct backprojection *job, int band,
		      struct tile_shape s)
{
	const struct projection *p = &job->geometry;
	int top = band * BAND_ROWS, rows = MIN(p->size.ny - top, BAND_ROWS);
	struct range field[BAND_ROWS] = { 0 }, widest = { p->size.nx, 0 };
	_Alignas(64) float tile[MAX_VECTORS * VECTOR_WIDTH];
	struct chunk chunk;
	struct aim aim;

	for (int y = 0; y < rows; y++) {
		field[y] = field_range(p, top + y);
		if (field[y].hi > field[y].lo)
			widest = (struct range){ MIN(widest.lo, field[y].lo),
						 MAX(widest.hi, field[y].hi) };
	}
	for (int ch = 0; ch < s.channels && !job->accumulate; ch++)
		memset(image + ((size_t)ch * p->size.ny + top) * p->size.nx, 0,
		       (size_t)rows * p->size.nx * sizeof(float));
	for (int first = p->first_view; first < p->first_view + p->views; first += VIEW_CHUNK) {
		chunk_load(&chunk, p, first, sino);
		for (int i = widest.lo; i < widest.hi; i += s.width) {
			for (int y = 0; y < rows; y += shape_rows(s, s.vectors)) {
				float *corner = image + (size_t)(top + y) * p->size.nx;

				aim_tile(&aim, &chunk, s, i, top + y, job);
				move_tile(tile, corner, p->size, field + y, s, i, false);
				if (s.fan == FAN_FLAT)
					sum_flat_tile(tile, &chunk, &aim, s, job);
				else
					sum_tile(tile, &chunk, &aim, s, job);
				move_tile(tile, corner, p->size, field + y, s, i, true);
			}
		}
	}
}

static bool shape_fits(struct tile_shape s, const struct projection *p)
{
	float across = (float)(s.width - 1), down = (float)(shape_rows(s, s.group) - 1);
	float reach = 0.5f * hypotf(across, (float)(shape_rows(s, s.vectors) - 1)),
	      slope = p->max_depth_slope;
	float error =
		reach * reach * reach * slope * slope + SEGMENT_ROWS * SEGMENT_ROWS * slope / 16;

	/* The cell's gradient, as at the tile's middle, is wrong in the outer groups. */
	if (s.fan == FAN_FLAT)
		error = reach * slope * (across + down) / 2;
	return hypotf(across, down) * p->max_cells_per_pixel <
		       (float)(s.registers * VECTOR_WIDTH) - 1.2f &&
	       error * p->max_cells_per_pixel < MAX_SERIES_ERROR;
}

/* Where no window holds what a tile sees, or the source is too near for the series. */
static void sum_row(float *out, const float *sino, const struct backprojection *job, int j)
{
	const struct projection *p = &job->geometry;
	struct range field = field_range(p, j);

	if (!job->accumulate)
		memset(out, 0, p->size.nx * sizeof(float));
	for (int view = p->first_view; view < p->first_view + p->views; view++) {
		const struct view_map m = p->maps[view];
		const float *before = sino + p->sino.origin + view * p->sino.view_stride - 1;
		float u0 = m.u0 + m.uy * (float)j, w0 = m.w0 + m.wy * (float)j;

		for (int i = field.lo; i < field.hi; i += VECTOR_WIDTH) {
			vec x = vec_iota() + (float)i, w = w0 + m.wx * x,
			    r = (vec)((ivec)(1 / w) & (w > 1e-6f)),
			    weight = job->weight_power == 2 ? r * r
				     : job->weight_power    ? r
							    : -vec_from(w > 1e-6f),
			    value = lookup_anywhere(before, vec_clamp((u0 + m.ux * x) * r + 1, 0,
								      (float)p->sino.cells + 1));

			vec_store_first(out + i,
					vec_load_first(out + i, field.hi - i) + weight * value,
					field.hi - i);
		}
	}
}

/* False if the shape does not suit the job. */
INLINED bool sum_band_if_fit(float *image, const float *sino, const struct backprojection *job,
			     int band, struct tile_shape s)
{
	const struct projection *p = &job->geometry;

	if ((s.channels > 1 && !job->channels) || !shape_fits(s, p) ||
	    (s.fan && (float)job->weight_power * p->max_depth_slope * (SEGMENT_ROWS - 1) / 2 >=
			      MAX_WEIGHT_ERROR))
		return false;
	for (int ch = 0; ch < MAX(job->channels, 1); ch += s.channels)
		sum_band(image + ch * extent_count(p->size), sino + ch * job->channel_stride, job,
			 band, s);
	return true;
}

#define TRY_SHAPE(...)                                                                             \
	sum_band_if_fit(image, sino, job, band, (struct tile_shape){ __VA_ARGS__ }) ||

static void backproject(float *image, const float *sino, const struct backprojection *job, int band)
{
	struct extent size = job->geometry.size;

	if (TILE_SHAPES(TRY_SHAPE) false)
		return;
	for (int ch = 0; ch < MAX(job->channels, 1); ch++)
		for (int j = band * BAND_ROWS; j < MIN((band + 1) * BAND_ROWS, size.ny); j++)
			sum_row(image + ((size_t)ch * size.ny + j) * size.nx,
				sino + ch * job->channel_stride, job, j);
}
