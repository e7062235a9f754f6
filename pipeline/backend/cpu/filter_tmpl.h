/* Row filtering by FFT, built once per instruction set.
 *
 * Each lane of a vector is a different row, and as many more ride in the imaginary part,
 * so the butterflies need no shuffles. The forward transform ends in bit-reversed order and the
 * inverse starts from it, so nothing is ever sorted.
 *
 * Needs: VECTOR_WIDTH, vec, vec_load, vec_store, vec_transpose. */
#include <string.h>

#include "pipeline/backend/cpu/kernels.h"
#include "pipeline/base/numeric.h"

struct pair {
	vec re, im;
};

static inline struct pair pair_add(struct pair a, struct pair b)
{
	return (struct pair){ a.re + b.re, a.im + b.im };
}

static inline struct pair pair_sub(struct pair a, struct pair b)
{
	return (struct pair){ a.re - b.re, a.im - b.im };
}

static inline struct pair pair_turn(struct pair a, float c, float s)
{
	return (struct pair){ a.re * c - a.im * s, a.re * s + a.im * c };
}

static inline void butterfly(struct pair *x)
{
	struct pair a = x[0], b = x[1];

	x[0] = pair_add(a, b);
	x[1] = pair_sub(a, b);
}

/* Two decimation-in-frequency stages at once. */
static inline void forward_stages(struct pair *x, int n, const float *twiddles)
{
	const float *w1 = twiddles + n, *w2 = twiddles + n / 2;
	int q = n / 4;

	for (int k = 0; k < q; k++, x++, w1 += 2, w2 += 2) {
		struct pair a = pair_add(x[0], x[2 * q]), b = pair_add(x[q], x[3 * q]);
		struct pair c = pair_turn(pair_sub(x[0], x[2 * q]), w1[0], w1[1]);
		struct pair d = pair_turn(pair_sub(x[q], x[3 * q]), w1[1], -w1[0]);

		x[0] = pair_add(a, b);
		x[q] = pair_turn(pair_sub(a, b), w2[0], w2[1]);
		x[2 * q] = pair_add(c, d);
		x[3 * q] = pair_turn(pair_sub(c, d), w2[0], w2[1]);
	}
}

static inline void inverse_stages(struct pair *x, int n, const float *twiddles)
{
	const float *w1 = twiddles + n, *w2 = twiddles + n / 2;
	int q = n / 4;

	for (int k = 0; k < q; k++, x++, w1 += 2, w2 += 2) {
		struct pair e = pair_turn(x[q], w2[0], -w2[1]),
			    f = pair_turn(x[3 * q], w2[0], -w2[1]);
		struct pair a = pair_add(x[0], e), b = pair_sub(x[0], e);
		struct pair c = pair_turn(pair_add(x[2 * q], f), w1[0], -w1[1]);
		struct pair d = pair_turn(pair_sub(x[2 * q], f), w1[1], w1[0]);

		x[0] = pair_add(a, c);
		x[q] = pair_add(b, d);
		x[2 * q] = pair_sub(a, c);
		x[3 * q] = pair_sub(b, d);
	}
}

/* Depth first, so that each quarter goes there and back while it is in the cache. */
static void convolve(struct pair *x, int n, const float *gain, const float *twiddles)
{
	int q = n / 4;

	forward_stages(x, n, twiddles);
	if (q >= 4) {
		for (int k = 0; k < n; k += q)
			convolve(x + k, q, gain + k, twiddles);
	} else {
		for (int k = 0; k < n; k += q) {
			if (q == 2)
				butterfly(x + k);
			for (int i = k; i < k + q; i++)
				x[i] = (struct pair){ x[i].re * gain[i], x[i].im * gain[i] };
			if (q == 2)
				butterfly(x + k);
		}
	}
	inverse_stages(x, n, twiddles);
}

/* One row of one view. */
struct line {
	const float *in, *ray_weight, *row_weight;
	float *out;
	float left, right; /* the weighted end cells, where the row carries on past them */
};

/* A line detector's neighbouring views share a lane, so that any split at even views gives the same
 * bits. */
static inline int line_in(const struct filtering *job, int lane, int half)
{
	return job->sino.rows == 1 ? 2 * lane + half : half * VECTOR_WIDTH + lane;
}

static struct line line_at(const struct filter_call *c, int index)
{
	const struct filtering *job = c->job;
	size_t view = job->first_view + index / job->sino.rows, row = index % job->sino.rows;
	int last = job->cells - 1;
	struct line l = {
		.in = c->scan + (view * job->sino.rows + row) * job->cells,
		.ray_weight = c->ray_weight + view * job->cells,
		.row_weight = c->row_weight + row * job->cells,
		.out = c->sino + job->out_offset + job->sino.origin +
		       (view - job->first_view) * job->sino.view_stride + row,
	};

	if (job->in_lo == 0)
		l.left = l.in[0] * l.ray_weight[0] * l.row_weight[0];
	if (job->in_hi == job->cells)
		l.right = l.in[last] * l.ray_weight[last] * l.row_weight[last];
	return l;
}

static inline vec line_read(const struct line *l, int cell, int count)
{
	float part[VECTOR_WIDTH] = { 0 };

	if (count >= VECTOR_WIDTH)
		return vec_load(l->in + cell) * vec_load(l->ray_weight + cell) *
		       vec_load(l->row_weight + cell);
	for (int i = 0; i < count; i++)
		part[i] = l->in[cell + i] * l->ray_weight[cell + i] * l->row_weight[cell + i];
	return vec_load(part);
}

static inline void line_write(const struct filter_call *c, const struct line *l, int at, vec value)
{
	const struct filtering *job = c->job;
	int cell = job->out_lo + at;
	float part[VECTOR_WIDTH];

	value += l->left * vec_load(c->tail_up + cell) +
		 l->right * vec_load(c->tail_down + cell - (job->cells - 1));
	if (job->sino.cells - at >= VECTOR_WIDTH) {
		vec_store(l->out + at, value);
		return;
	}
	vec_store(part, value);
	memcpy(l->out + at, part, (job->sino.cells - at) * sizeof(float));
}

static void write_rows(const struct filter_call *c, const struct line *line, int lines,
		       const vec *x)
{
	const struct filtering *job = c->job;
	vec block[VECTOR_WIDTH];

	for (int at = 0; at < job->sino.cells; at += VECTOR_WIDTH) {
		for (int half = 0; half < 2; half++) {
			for (int i = 0; i < VECTOR_WIDTH; i++)
				block[i] = x[2 * ((job->out_lo - job->in_lo + at + i) &
						  (c->spectrum->length - 1)) +
					     half];
			vec_transpose(block);
			for (int i = 0, l; i < VECTOR_WIDTH && (l = line_in(job, i, half)) < lines;
			     i++)
				line_write(c, &line[l], at, block[i]);
		}
	}
	for (int l = 0; l < lines; l++) {
		memset(line[l].out - SINO_PAD, 0, SINO_PAD * sizeof(float));
		memset(line[l].out + job->sino.cells, 0, SINO_PAD * sizeof(float));
	}
}

/* A panel's columns lie along the lanes already. */
static void write_columns(const struct filter_call *c, const struct line *line, int lines,
			  const vec *x)
{
	const struct filtering *job = c->job;
	const size_t stride = job->sino.cell_stride;
	float left[VECTOR_WIDTH] = { 0 }, right[VECTOR_WIDTH] = { 0 }, part[VECTOR_WIDTH];

	for (int l = 0; l < lines; l++)
		left[l] = line[l].left, right[l] = line[l].right;

	const vec lefts = vec_load(left), rights = vec_load(right);
	const bool one_view = lines == VECTOR_WIDTH &&
			      line[VECTOR_WIDTH - 1].out == line[0].out + VECTOR_WIDTH - 1;

	for (int at = 0, cell = job->out_lo; at < job->sino.cells; at++, cell++) {
		vec value = x[2 * ((cell - job->in_lo) & (c->spectrum->length - 1))] +
			    lefts * c->tail_up[cell] +
			    rights * c->tail_down[cell - (job->cells - 1)];

		vec_store(one_view ? line->out + at * stride : part, value);
		for (int l = 0; !one_view && l < lines; l++)
			line[l].out[at * stride] = part[l];
	}
	for (int l = 0; sino_is_padded(job->sino) && l < lines; l++)
		line[l].out[job->sino.cells * stride] = 0;
}

static void filter_lines(const struct filter_call *c, int first_line, float *scratch)
{
	const struct filtering *job = c->job;
	int lines = MIN(job->views * job->sino.rows - first_line, 2 * VECTOR_WIDTH);
	int n = c->spectrum->length, active = job->in_hi - job->in_lo;
	int loaded = div_up(active, VECTOR_WIDTH) * VECTOR_WIDTH;
	struct line line[2 * VECTOR_WIDTH];
	vec *x = (vec *)scratch, block[VECTOR_WIDTH];

	for (int l = 0; l < lines; l++)
		line[l] = line_at(c, first_line + l);

	for (int at = 0; at < active; at += VECTOR_WIDTH) {
		for (int half = 0; half < 2; half++) {
			for (int i = 0; i < VECTOR_WIDTH; i++) {
				int l = line_in(job, i, half);

				block[i] = l < lines ? line_read(&line[l], job->in_lo + at,
								 active - at)
						     : (vec){ 0 };
			}
			vec_transpose(block);
			for (int i = 0; i < VECTOR_WIDTH; i++)
				x[2 * (at + i) + half] = block[i];
		}
	}
	memset(x + 2 * loaded, 0, (n - loaded) * sizeof(struct pair));

	convolve((struct pair *)x, n, c->spectrum->gain, c->spectrum->twiddles);
	if (job->sino.rows == 1)
		write_rows(c, line, lines, x);
	for (int l = 0; job->sino.rows > 1 && l < lines; l += VECTOR_WIDTH)
		write_columns(c, line + l, MIN(lines - l, VECTOR_WIDTH), x + l / VECTOR_WIDTH);
}
