/* The GPU kernels, in the C that nvcc, OpenCL and a host compiler all accept. Each mirrors its
 * definition in pipeline/cpu/scalar.c or pointwise.c. launch.h comes first. */
#if defined(__OPENCL_VERSION__)
#define ENTRY __kernel
#define HELPER static inline
#define GLOBAL __global
#define SHARED __local
#define CONSTANT const
#define GROUP ((int)get_group_id(0))
#define THREAD ((int)get_local_id(0))
#define BARRIER barrier(CLK_LOCAL_MEM_FENCE)
#define sqrtf sqrt
#define expf exp
#define floorf floor
#define fabsf fabs
#define fminf fmin
#define fmaxf fmax
#elif defined(__CUDACC__)
#define ENTRY extern "C" __global__ __launch_bounds__(GROUP_THREADS, 2)
#define HELPER static __device__ __forceinline__
#define GLOBAL
#define SHARED __shared__
#define CONSTANT const __grid_constant__
#define GROUP ((int)blockIdx.x)
#define THREAD ((int)threadIdx.x)
#define BARRIER __syncthreads()
#endif

#define KERNEL(name)                                                                               \
	ENTRY void tg_##name(GLOBAL float *out, GLOBAL const float *a, GLOBAL const float *b,      \
			     GLOBAL const float *c, GLOBAL const float *d,                         \
			     CONSTANT struct launch p)
#define ELEMENT (GROUP * GROUP_THREADS + THREAD)

HELPER float bounded(float x, float low, float high)
{
	return fminf(fmaxf(x, low), high);
}

HELPER float weighted(GLOBAL const float *scan, GLOBAL const float *ray, GLOBAL const float *row,
		      int cell)
{
	return scan[cell] * ray[cell] * row[cell];
}

/* A group for each row. a: scan, b: ray weights, c: row weights, d: taps, then tails. */
KERNEL(filter)
{
	SHARED float line[FILTER_CELLS];
	int view = p.first + GROUP / p.rows, row = GROUP % p.rows, active = p.in_hi - p.in_lo,
	    last = p.scan_cells - 1;

	a += (view * p.rows + row) * p.scan_cells;
	b += view * p.scan_cells;
	c += row * p.scan_cells;
	for (int i = THREAD; i < active; i += GROUP_THREADS)
		line[i] = weighted(a, b, c, p.in_lo + i);
	BARRIER;
	out += p.origin + view * p.view_stride + row;
	for (int at = THREAD; at < p.cells; at += GROUP_THREADS) {
		int cell = p.out_lo + at;
		float sum = p.accumulate ? out[at * p.rows] : 0;

		for (int i = 0; i < active; i++) {
			int distance = cell > p.in_lo + i ? cell - p.in_lo - i : p.in_lo + i - cell;

			sum += distance < p.reach ? line[i] * d[distance] : 0;
		}
		if (p.in_lo == 0 && cell >= 0 && cell < p.reach)
			sum += line[0] * d[p.reach + cell];
		if (p.in_hi == p.scan_cells && cell <= last && last - cell < p.reach)
			sum += line[active - 1] * d[p.reach + last - cell];
		out[at * p.rows] = sum;
	}
}

/* Linear between `count` samples that lie `stride` apart, with zeros beyond both ends. */
HELPER float between(GLOBAL const float *samples, int stride, int count, float at)
{
	if (!(at > -1 && at < (float)count))
		return 0;
	int i = (int)floorf(at);
	float left = i >= 0 ? samples[i * stride] : 0,
	      right = i + 1 < count ? samples[(i + 1) * stride] : 0;

	return left + (at - (float)i) * (right - left);
}

/* The same across columns of `length` samples, and along them. */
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

/* A group for each tile of a slice, or for a run of a volume's voxels. a: sinogram. */
KERNEL(backproject)
{
	int tiles = (p.nx + TILE - 1) / TILE, k = ELEMENT % p.nz;
	int i = p.rows > 1 ? ELEMENT / p.nz % p.nx : GROUP % tiles * TILE + THREAD % TILE;
	int j = p.rows > 1 ? ELEMENT / p.nz / p.nx : GROUP / tiles * TILE + THREAD / TILE;
	float x = (float)i, y = (float)j, dx = x - p.field_i, dy = y - p.field_j;
	int views = dx * dx + dy * dy <= p.field_r * p.field_r ? p.count : 0;

	if (i >= p.nx || j >= p.ny)
		return;
	out += (j * p.nx + i) * p.nz + k;
	/* Four channels share each view's geometry. */
	for (int channel = 0; channel < p.channels; channel += 4) {
		float sum[4] = { 0, 0, 0, 0 };

		for (int v = 0; v < views; v++) {
			float r = 1 / (p.table[6 * v + 3] + p.table[6 * v + 4] * x +
				       p.table[6 * v + 5] * y);
			float u =
				(p.table[6 * v] + p.table[6 * v + 1] * x + p.table[6 * v + 2] * y) *
				r;
			float weight = r <= 0		     ? 0
				       : p.weight_power == 2 ? r * r
				       : p.weight_power == 1 ? r
							     : 1;
			GLOBAL const float *row = a + channel * p.channel_stride + p.origin +
						  (p.first + v) * p.view_stride;

			for (int n = 0; n < 4 && n < p.channels; n++)
				sum[n] +=
					weight *
					(p.rows > 1 ? between_columns(
							      row + n * p.channel_stride, p.rows,
							      p.cells, u, p.rows,
							      p.row_mid + (p.row0 +
									   p.row_step * (float)k) *
										  r)
						    : between(row + n * p.channel_stride, 1,
							      p.cells, u));
		}
		for (int n = 0; n < 4; n++)
			if (n < p.channels)
				out[(channel + n) * p.nx * p.ny * p.nz] =
					sum[n] + (p.accumulate
							  ? out[(channel + n) * p.nx * p.ny * p.nz]
							  : 0);
	}
}

/* A thread for each ray, by Joseph's method. a: volume. */
KERNEL(project)
{
	int row = ELEMENT % p.rows, cell = ELEMENT / p.rows % p.cells,
	    v = ELEMENT / p.rows / p.cells;

	if (v >= p.count)
		return;
	float u = (float)cell, middle = (float)(cell - cell % TILE) + 0.5f * (TILE - 1);
	int turned = 1.001f * fabsf(p.table[6 * v + 1] - middle * p.table[6 * v + 4]) <
		     fabsf(p.table[6 * v + 2] - middle * p.table[6 * v + 5]);
	float wx = p.table[6 * v + 4 + turned], wy = p.table[6 * v + 5 - turned],
	      w0 = p.table[6 * v + 3];
	float scale = -1 / (p.table[6 * v + 1 + turned] - u * wx), sum = 0;
	float start = (p.table[6 * v] - u * w0) * scale,
	      slope = (p.table[6 * v + 2 - turned] - u * wy) * scale;
	float height = p.rows > 1 ? ((float)row - p.row_mid) / p.row_step : 0, dw = wy + wx * slope;
	int across = turned ? p.nx * p.nz : p.nz, along = turned ? p.nz : p.nx * p.nz,
	    width = turned ? p.ny : p.nx;

	for (int s = 0; s < (turned ? p.nx : p.ny); s++) {
		float at = start + slope * (float)s, w = w0 + wx * start + dw * (float)s;

		if (p.rows == 1)
			sum += between(a + s * along, across, width, at);
		else if (w > 0)
			sum += between_columns(a + s * along, across, width, at, p.nz,
					       height * w - p.row0 / p.row_step);
	}
	out[p.origin + (p.first + v) * p.view_stride + cell * p.rows + row] =
		sum * p.pixel_mm * sqrtf(1 + slope * slope + height * dw * height * dw);
}

KERNEL(fill)
{
	if (ELEMENT < p.count)
		out[ELEMENT] = p.value;
}

KERNEL(invert)
{
	if (ELEMENT < p.count)
		out[ELEMENT] = out[ELEMENT] > p.low ? a[ELEMENT] / out[ELEMENT] : 0;
}

KERNEL(residual)
{
	int i = p.first + ELEMENT;

	if (ELEMENT < p.count)
		out[i] = b[i] * (a[i] - out[i]);
}

KERNEL(descend)
{
	if (ELEMENT < p.count && b[ELEMENT] > 0)
		out[ELEMENT] =
			bounded(out[ELEMENT] + p.value * b[ELEMENT] * a[ELEMENT], p.low, p.high);
}

/* a: source, b: movable. */
KERNEL(smooth)
{
	int at = ELEMENT, k = at % p.nz, i = at / p.nz % p.nx, j = at / p.nz / p.nx;
	float pull = 0;

	if (j >= p.ny)
		return;
	for (int dj = -1; dj <= 1; dj++) {
		for (int di = -1; di <= 1; di++) {
			int step = (i + di >= 0 && i + di < p.nx ? di : 0) +
				   (j + dj >= 0 && j + dj < p.ny ? dj * p.nx : 0);

			pull += (di && dj ? 0.05f : 0.1f) *
				bounded(a[at + step * p.nz] - a[at], -p.value, p.value);
		}
		if (k + dj >= 0 && k + dj < p.nz)
			pull += 0.1f * bounded(a[at + dj] - a[at], -p.value, p.value);
	}
	out[at] = a[at] + (b[at] > 0 ? pull : 0);
}

HELPER float sigmoid(float x)
{
	return 1 / (1 + expf(-bounded(x, -30, 30)));
}

KERNEL(activate)
{
	float sum = p.value;

	if (ELEMENT >= p.count)
		return;
	for (int n = 0; n < p.channels; n++)
		sum += p.table[2 * n + 1] * sigmoid(a[n * p.count + ELEMENT] + p.table[2 * n]);
	out[ELEMENT] = p.low + p.high * sigmoid(sum);
}
