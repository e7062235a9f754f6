/* Backprojection. A thread sums a run of RUN voxels in registers while the views go by. a:
 * sinogram. */

/* A depth below this is at the source or behind it. */
#define LEAST_DEPTH 1e-6f

/* A thread's first voxel, its channel, and how many views it needs. */
struct place {
	int i, j, k, channel, views;
};

HELPER int in_field(int i, int j, const struct launch p)
{
	float dx = (float)i - p.field_i, dy = (float)j - p.field_j;

	return dx * dx + dy * dy <= p.field_r * p.field_r;
}

HELPER float depth_weight(float r, const struct launch p)
{
	return p.weight0 + r * (p.weight1 + r * p.weight2);
}

/* In a slice a run goes down a column, and a group has TILE of them side by side. */
HELPER struct place place_in_slice(int element, const struct launch p)
{
	int across = (p.nx + TILE - 1) / TILE, down = (p.ny + RUN - 1) / RUN,
	    strip = element / TILE;
	struct place at = { strip / down % across * TILE + element % TILE, strip % down * RUN, 0,
			    strip / down / across, 0 };

	at.views = at.i < p.nx && at.channel < p.channels ? p.count : -1;
	return at;
}

HELPER void store_in_slice(GLOBAL float *out, const float *sum, struct place at,
			   const struct launch p)
{
	out += (at.channel * p.ny + at.j) * p.nx + at.i;
	UNROLLED
	for (int n = 0; n < RUN; n++)
		if (at.views >= 0 && at.j + n < p.ny)
			out[n * p.nx] = (in_field(at.i, at.j + n, p) ? sum[n] : 0) +
					(p.accumulate ? out[n * p.nx] : 0);
}

/* Positions are scaled to run from 0 to 1 between the zeros at the row's ends, where clamping is
 * free. */
HELPER void sum_in_slice(GLOBAL float *out, GLOBAL const float *sino, GLOBAL const float *maps,
			 int element, int textured, const struct launch p)
{
	struct place at = place_in_slice(element, p);
	float x = (float)at.i, y = (float)at.j, width = (float)p.cells + 1, scale = 1 / width,
	      sum[RUN] = { 0 };
	int first = at.channel * p.channel_stride + p.first * p.view_stride;
	int first_row = first / p.view_stride;

	ROLLED
	for (int v = 0; v < at.views; v++) {
		GLOBAL const float *m = maps + MAP_FLOATS * (p.first + v),
				   *row = sino + first + v * p.view_stride + p.origin - 1;
		float w0 = m[3] + m[4] * x + m[5] * y, wy = m[5],
		      u0 = (m[0] + m[1] * x + m[2] * y + w0) * scale, uy = (m[2] + wy) * scale;

		PINNED(row);
		UNROLLED
		for (int n = 0; n < RUN; n++) {
			float r = RECIPROCAL(fmaxf(w0 + wy * (float)n, LEAST_DEPTH)),
			      share = SATURATE((u0 + uy * (float)n) * r), value;

			if (textured) {
				value = TEXTURE(p, share * width + ((float)p.origin - 0.5f),
						(float)(first_row + v) + 0.5f);
			} else {
				float u = share * width;
				int i = (int)u;
				GLOBAL const float *cell = row + i;

				value = READ(cell);
				value += (u - (float)i) * (READ(cell + 1) - value);
			}
			sum[n] += depth_weight(r, p) * value;
		}
	}
	store_in_slice(out, sum, at, p);
}

KERNEL(backproject)
{
	sum_in_slice(out, a, table, ELEMENT, 0, p);
}

KERNEL(texture)
{
	sum_in_slice(out, a, table, ELEMENT, 1, p);
}

/* In a volume a run goes down a column too, by turns with its neighbours, which then read
 * neighbouring rows. */
HELPER struct place place_in_volume(int element, const struct launch p)
{
	int runs = (p.nz + RUN * p.lanes - 1) / (RUN * p.lanes), column = element / p.lanes,
	    pixel = column % (p.nx * p.ny), layer = column / (p.nx * p.ny);
	struct place at = { pixel % p.nx, pixel / p.nx,
			    layer % runs * RUN * p.lanes + element % p.lanes, layer / runs, 0 };

	at.views = at.channel >= p.channels ? -1 : in_field(at.i, at.j, p) ? p.count : 0;
	return at;
}

HELPER void store_in_volume(GLOBAL float *out, const float *sum, struct place at,
			    const struct launch p)
{
	out += at.channel * p.nx * p.ny * p.nz + (at.j * p.nx + at.i) * p.pixel_stride;
	UNROLLED
	for (int n = 0; n < RUN; n++) {
		int k = at.k + n * p.lanes;

		if (at.views >= 0 && k < p.nz)
			out[k * p.slice_stride] =
				sum[n] + (p.accumulate ? out[k * p.slice_stride] : 0);
	}
}

/* Where a run lands in a view. */
struct shadow {
	float cell, row, step, weight;
};

HELPER struct shadow shadow_of(GLOBAL const float *m, struct place at, const struct launch p)
{
	float x = (float)at.i, y = (float)at.j, w = m[3] + m[4] * x + m[5] * y,
	      r = RECIPROCAL(fmaxf(w, LEAST_DEPTH));
	struct shadow s = { bounded((m[0] + m[1] * x + m[2] * y) * r, -1, (float)p.cells),
			    (m[6] + m[7] * x + m[8] * y + p.row_step * (float)at.k) * r,
			    p.row_step * (float)p.lanes * r,
			    w > LEAST_DEPTH ? depth_weight(r, p) + p.weight3 * r * r * r : 0 };

	return s;
}

HELPER int lies_inside(struct shadow s, const struct launch p)
{
	return s.cell >= 0 && s.cell < (float)(p.cells - 1) && s.row >= 0 &&
	       s.row + s.step * (RUN - 1) < (float)p.rows - 1.01f;
}

/* The same as between(), across columns of `length` samples and along them. */
HELPER float between_columns(GLOBAL const float *columns, int stride, int count, float at,
			     int length, float along)
{
	if (!(along > -1 && along < (float)length))
		return 0;

	int k = (int)floorf(along);
	float above = k >= 0 ? between(columns + k, stride, count, at) : 0;
	float below = k + 1 < length ? between(columns + k + 1, stride, count, at) : 0;

	return above + (along - (float)k) * (below - above);
}

/* A run that lies inside the panel needs no tests. The views in which it does not come afterwards.
 */
KERNEL(backproject_cone)
{
	struct place at = place_in_volume(ELEMENT, p);
	GLOBAL const float *sino = a + at.channel * p.channel_stride + p.origin;
	float sum[RUN] = { 0 };
	int left = 0;

	ROLLED
	for (int v = p.first; v < p.first + at.views; v++) {
		struct shadow s = shadow_of(table + MAP_FLOATS * v, at, p);

		if (!lies_inside(s, p)) {
			left++;
			continue;
		}

		int cell = (int)s.cell;
		float own = fmaxf(1 - (s.cell - (float)cell), 1e-7f),
		      ratio = (1 - own) * RECIPROCAL(own), weight = s.weight * own;
		GLOBAL const float *column = sino + (v * p.view_stride + cell * p.cell_stride),
				   *next = column + p.cell_stride;

		PINNED(column);
		PINNED(next);
		UNROLLED
		for (int n = 0; n < RUN; n++) {
			float row = s.row + s.step * (float)n;
			int k = (int)row;
			float above = READ(column + k) + ratio * READ(next + k),
			      below = READ(column + k + 1) + ratio * READ(next + k + 1);

			sum[n] += weight * (above + (row - (float)k) * (below - above));
		}
	}
	ROLLED
	for (int v = p.first; left && v < p.first + at.views; v++) {
		struct shadow s = shadow_of(table + MAP_FLOATS * v, at, p);

		UNROLLED
		for (int n = 0; n < RUN; n++)
			if (!lies_inside(s, p))
				sum[n] += s.weight * between_columns(sino + v * p.view_stride,
								     p.cell_stride, p.cells, s.cell,
								     p.rows,
								     s.row + s.step * (float)n);
	}
	store_in_volume(out, sum, at, p);
}

/* The texture's rows are the panel's columns, with zeros all round that clamping repeats. */
KERNEL(texture_cone)
{
	struct place at = place_in_volume(ELEMENT, p);
	int first = (at.channel * p.channel_stride + p.origin) / p.cell_stride,
	    columns = p.view_stride / p.cell_stride;
	float top = (float)(p.origin % p.cell_stride) + 0.5f, sum[RUN] = { 0 };

	ROLLED
	for (int v = p.first; v < p.first + at.views; v++) {
		struct shadow s = shadow_of(table + MAP_FLOATS * v, at, p);
		float x = s.row + top, y = (float)(first + v * columns) + (s.cell + 0.5f);

		UNROLLED
		for (int n = 0; n < RUN; n++)
			sum[n] += s.weight * TEXTURE(p, x + s.step * (float)n, y);
	}
	store_in_volume(out, sum, at, p);
}
