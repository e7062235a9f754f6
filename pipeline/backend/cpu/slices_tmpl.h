/* Backprojection of a panel's views into an image's slices, built once per vector instruction set.
 * cone_plain.h defines what it does.
 *
 * A tile of columns is summed in the first-level cache, one view at a time, and then turned and
 * added to the slices. In one view, a run of a column's voxels sees a window of two of the panel's
 * columns. Those are blended by one multiply-add, a + ratio b, and indexed by permutes. The zeros
 * around the sinogram take the place of all tests for its ends.
 *
 * Needs: the vec operations, and RUN_SHAPES, the quickest first. */

/* Columns across a tile, and down it; and the vectors in each. */
enum {
	SLAB_ACROSS = LINE_FLOATS,
	SLAB_DOWN = 4,
	SLAB_COLUMNS = SLAB_ACROSS * SLAB_DOWN,
	MAX_RUNS = 8,
	FETCH_COLUMNS = 5
};

struct run_shape {
	int voxels; /* in a vector: VECTOR_WIDTH; or half as many, with a lane for each of their two
		     * rows
		     */
	int registers; /* in a window; with 0, each voxel loads its own rows */
	/* Two runs may share one window: whole, or with the second run's a register further on. */
	enum { SHARE_NONE, SHARE_WHOLE, SHARE_HALF } sharing;
};

/* One view, for each column of a tile and each run down it. */
struct slab_aim {
	_Alignas(64) float ratio[SLAB_COLUMNS], weight[SLAB_COLUMNS], step[SLAB_COLUMNS];
	_Alignas(64) float from[MAX_RUNS][SLAB_COLUMNS];
	_Alignas(64) int window[MAX_RUNS][SLAB_COLUMNS]; /* in bytes */
};

/* Rounded so that sums within a window are exact, and a voxel's two lanes agree on its row. */
INLINED vec exactly_added(vec x)
{
	return (x + 4 * VECTOR_WIDTH) - 4 * VECTOR_WIDTH;
}

INLINED void slab_aim(struct slab_aim *aim, const struct backprojection *job, int view,
		      const int *corner, struct run_shape s, int runs)
{
	const struct projection *p = &job->geometry;
	const struct view_map m = p->maps[view];
	const float cells = (float)p->sino.cells, rows = (float)p->sino.rows,
		    top = m.v0 + p->row_step * (float)corner[2];

	const int together = s.sharing ? 2 : 1;

	for (int c = 0; c < SLAB_COLUMNS; c += VECTOR_WIDTH) {
		vec x = vec_iota() + (float)(corner[0] + c % SLAB_ACROSS);
		int j = corner[1] + c / SLAB_ACROSS;
		vec w = m.w0 + m.wy * (float)j + m.wx * x, r = (vec)((ivec)(1 / w) & (w > 1e-6f)),
		    weight = job->weight_power == 2   ? r * r
			     : job->weight_power == 3 ? r * r * r
			     : job->weight_power      ? r
						      : -vec_from(w > 1e-6f),
		    u = vec_clamp((m.u0 + m.uy * (float)j + m.ux * x) * r, -2, cells),
		    cell = vec_floor(vec_min(u, vec_set(cells - 0.5f))),
		    own = vec_clamp(1 - (u - cell), 1e-7f, 1), step = p->row_step * r,
		    row = (top + m.vy * (float)j + m.vx * x) * r;
		ivec column = vec_truncate(cell) * p->sino.cell_stride;

		vec_store(aim->ratio + c, (1 - own) / own);
		vec_store(aim->weight + c, weight * own);
		vec_store(aim->step + c, s.voxels < VECTOR_WIDTH ? exactly_added(step) : step);
		UNROLLED
		for (int n = 0; n < runs;
		     n += together, row += step * (float)(together * s.voxels)) {
			vec first = s.registers ? (vec)vec_floor(vec_clamp(row, -SINO_PAD, rows))
						: vec_set(-1);

			/* Beyond the ends any index reads a zero. */
			vec_store(aim->from[n] + c, s.voxels < VECTOR_WIDTH
							    ? exactly_added(row - first)
							    : row - first);
			vec_store((float *)aim->window[n] + c,
				  (vec)((column + vec_truncate(first)) * (int)sizeof(float)));
		}
	}
}

INLINED vec blend_at(const float *column, ptrdiff_t next, vec ratio)
{
	vec other = vec_load(column + next);

	return vec_load(column) + ratio * other;
}

INLINED void slab_add(vec *sums, const struct slab_aim *aim, const float *view,
		      const struct sino_shape *sino, struct run_shape s, int runs)
{
	const bool paired = s.voxels < VECTOR_WIDTH;
	const ivec lane = vec_truncate(vec_iota());
	const vec voxel = vec_from(paired ? lane >> 1 : lane),
		  is_second = vec_from(lane & (paired ? 1 : 0));
	const ptrdiff_t next = sino->cell_stride;
	const float end = (float)sino->rows + 1;

	for (int c = 0; c < SLAB_COLUMNS; c++, sums += runs) {
		const vec step = vec_set(aim->step[c]), ratio = vec_set(aim->ratio[c]),
			  weight = vec_set(aim->weight[c]),
			  ramp = paired ? voxel * step + is_second : voxel * step,
			  further = (voxel + VECTOR_WIDTH) * step -
				    (s.sharing == SHARE_HALF ? VECTOR_WIDTH : 0.0f),
			  base = weight - weight * is_second, rise = weight - 2 * base;

		UNROLLED
		for (int n = 0; n < runs; n += s.sharing ? 2 : 1) {
			const float *column = bytes_on(view, aim->window[n][c]);
			vec at = ramp + aim->from[n][c];

			if (!s.registers) {
				at = vec_clamp(at, 0, end);
				sums[n] += weight * (lookup_anywhere(column, at) +
						     ratio * lookup_anywhere(column + next, at));
				continue;
			}

			/* A few columns on, the tile comes to cells that it has not seen yet. */
			for (int line = 0; s.sharing && line < 3 + (n > 0); line++)
				__builtin_prefetch(
					bytes_on(view, aim->window[n][(c + FETCH_COLUMNS) %
								      SLAB_COLUMNS]) +
					next + line * LINE_FLOATS);

			struct window w = { blend_at(column, next, ratio),
					    s.registers > 1
						    ? blend_at(column + VECTOR_WIDTH, next, ratio)
						    : ratio };

			if (paired) {
				ivec index = vec_truncate(at);

				sums[n] += (base + rise * vec_fraction(at, index)) *
					   window_at(w, index, s.registers);
				continue;
			}
			sums[n] += weight * window_between(w, at, s.registers);
			if (s.sharing == SHARE_HALF)
				w = (struct window){ w.hi, blend_at(column + 2 * VECTOR_WIDTH, next,
								    ratio) };
			if (s.sharing)
				sums[n + 1] += weight * window_between(w, further + aim->from[n][c],
								       s.registers);
		}
	}
}

INLINED void slab_view(vec *sums, const float *sino, const struct backprojection *job, int view,
		       const int *corner, struct run_shape s, int runs)
{
	const struct projection *p = &job->geometry;
	struct slab_aim aim;

	slab_aim(&aim, job, view, corner, s, runs);
	slab_add(sums, &aim, bytes_on(sino + p->sino.origin + view * p->sino.view_stride, 0),
		 &p->sino, s, runs);
}

/* By the rows to a voxel, over the whole tile. */
static inline int sharing_for(const struct projection *p, int view, const int *corner)
{
	const struct view_map *m = &p->maps[view];
	float across = 0.5f * (SLAB_ACROSS - 1), down = 0.5f * (SLAB_DOWN - 1),
	      w = m->w0 + m->wx * ((float)corner[0] + across) + m->wy * ((float)corner[1] + down),
	      spread = fabsf(m->wx) * across + fabsf(m->wy) * down,
	      span = p->row_step * (2 * VECTOR_WIDTH - 1);

	return span < (2 * VECTOR_WIDTH - 2.01f) * (w - spread) ? SHARE_WHOLE
	       : span < (3 * VECTOR_WIDTH - 2.01f) * (w - spread) &&
			       p->row_step > 1.001f * (w + spread)
		       ? SHARE_HALF
		       : SHARE_NONE;
}

/* VECTOR_WIDTH voxels down a column, from its runs. */
INLINED vec slab_fold(const vec *runs, struct run_shape s)
{
	const ivec even = vec_truncate(2 * vec_iota());

	return s.voxels == VECTOR_WIDTH
		       ? runs[0]
		       : vec_pick(runs[0], runs[1], even) + vec_pick(runs[0], runs[1], even + 1);
}

INLINED void slab_store(float *volume, const vec *sums, const struct backprojection *job,
			const int *corner, const struct range *field, struct run_shape s, int runs)
{
	const struct extent size = job->geometry.size;
	const size_t pixels = (size_t)size.nx * size.ny;

	for (int c = 0; c < SLAB_COLUMNS; c += VECTOR_WIDTH) {
		int i = corner[0] + c % SLAB_ACROSS, j = corner[1] + c / SLAB_ACROSS;
		ivec x = vec_truncate(vec_iota()) + i,
		     inside = (x >= field[c / SLAB_ACROSS].lo) & (x < field[c / SLAB_ACROSS].hi);

		for (int n = 0; j < size.ny && i < size.nx && n < runs;
		     n += VECTOR_WIDTH / s.voxels) {
			int k = corner[2] + n * s.voxels;
			float *out = volume + k * pixels + (size_t)j * size.nx + i;
			vec block[VECTOR_WIDTH];

			UNROLLED
			for (int l = 0; l < VECTOR_WIDTH; l++)
				block[l] = slab_fold(sums + (c + l) * runs + n, s);
			vec_transpose(block);
			for (int l = 0; l < MIN(VECTOR_WIDTH, size.nz - k); l++, out += pixels)
				vec_store_first(out,
						(vec)((ivec)block[l] & inside) +
							(job->accumulate
								 ? vec_load_first(out, size.nx - i)
								 : (vec){ 0 }),
						size.nx - i);
		}
	}
}

INLINED void slab_sum(float *volume, const float *sino, const struct backprojection *job,
		      const int *corner, struct run_shape s, int runs)
{
	const struct projection *p = &job->geometry;
	struct range field[SLAB_DOWN];
	vec sums[SLAB_COLUMNS * MAX_RUNS];
	bool seen = false;

	for (int n = 0; n < SLAB_DOWN; n++) {
		field[n] = field_range(p, corner[1] + n);
		seen |= MAX(field[n].lo, corner[0]) < MIN(field[n].hi, corner[0] + SLAB_ACROSS);
	}
	if (!seen && job->accumulate)
		return;
	memset(sums, 0, (size_t)SLAB_COLUMNS * runs * sizeof(vec));
	for (int view = p->first_view; seen && view < p->first_view + p->views; view++) {
		int sharing = s.voxels == VECTOR_WIDTH && s.registers == 2 && runs > 1
				      ? sharing_for(p, view, corner)
				      : SHARE_NONE;

		if (sharing == SHARE_WHOLE)
			slab_view(sums, sino, job, view, corner,
				  (struct run_shape){ VECTOR_WIDTH, 2, SHARE_WHOLE }, runs);
		else if (sharing == SHARE_HALF)
			slab_view(sums, sino, job, view, corner,
				  (struct run_shape){ VECTOR_WIDTH, 2, SHARE_HALF }, runs);
		else
			slab_view(sums, sino, job, view, corner, s, runs);
	}
	slab_store(volume, sums, job, corner, field, s, runs);
}

/* The tiles of a block follow each other so that their windows stay in the second-level cache.
 * False if the shape does not suit the job. */
INLINED bool block_sum(float *volume, const float *sino, const struct backprojection *job,
		       int block, struct run_shape s)
{
	const struct projection *p = &job->geometry;
	const int bands = div_up(p->size.ny, BLOCK_ROWS), top = block % bands * BLOCK_ROWS,
		  start = block / bands * BLOCK_SLICES,
		  first = job->reached ? MAX(start, job->reached->lo / VECTOR_WIDTH * VECTOR_WIDTH)
				       : start,
		  end = MIN(start + BLOCK_SLICES, job->reached ? job->reached->hi : p->size.nz),
		  runs = MIN(BLOCK_SLICES / s.voxels, MAX_RUNS), least = VECTOR_WIDTH / s.voxels;

	if (s.registers && p->row_step * p->max_nearness * (float)(s.voxels - 1) >
				   (float)(s.registers * VECTOR_WIDTH) - 2.01f)
		return false;
	for (int i = 0; i < p->size.nx; i += SLAB_ACROSS) {
		for (int j = top; j < MIN(top + BLOCK_ROWS, p->size.ny); j += SLAB_DOWN) {
			for (int k = first; k < end;) {
				bool whole = end - k > runs * s.voxels * 3 / 4;

				if (whole)
					slab_sum(volume, sino, job, (int[]){ i, j, k }, s, runs);
				else
					slab_sum(volume, sino, job, (int[]){ i, j, k }, s, least);
				k += (whole ? runs : least) * s.voxels;
			}
		}
	}
	return true;
}

#define TRY_RUNS(...)                                                                              \
	block_sum(volume, sino, job, block, (struct run_shape){ __VA_ARGS__, SHARE_NONE }) ||

static void backproject_slices(float *volume, const float *sino, const struct backprojection *job,
			       int block)
{
	if (!(RUN_SHAPES(TRY_RUNS) false))
		block_sum(volume, sino, job, block,
			  (struct run_shape){ VECTOR_WIDTH, 0, SHARE_NONE });
}
