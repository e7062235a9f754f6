#include "pipeline/recon/taps.h"

#include <stdlib.h>
#include <string.h>

#include "pipeline/base/numeric.h"

/* The inverse transform of |f| up to Nyquist, at any real distance. */
static double ramp(double d)
{
	if (d == 0)
		return 0.25;

	double half = sin(M_PI * d / 2) / (M_PI * d);

	return sin(M_PI * d) / (2 * M_PI * d) - half * half;
}

static double shepp_logan(double d)
{
	return -2 / (M_PI * M_PI * (4 * d * d - 1));
}

static double cosine(double d)
{
	return (ramp(d - 0.5) + ramp(d + 0.5)) / 2;
}

static double hamming(double d)
{
	return 0.54 * ramp(d) + 0.23 * (ramp(d - 1) + ramp(d + 1));
}

static double hann(double d)
{
	return 0.5 * ramp(d) + 0.25 * (ramp(d - 1) + ramp(d + 1));
}

static double hilbert(int d)
{
	return d % 2 ? 2 / (M_PI * d) : 0;
}

/* Janssens et al., Eq. 2 and 3: a Hilbert transform, then a central difference. */
static double hilbert_difference(int d)
{
	return (hilbert(d + 1) - hilbert(d - 1)) / (4 * M_PI);
}

static const struct {
	const char *name;
	double (*tap)(double d);
} windows[] = {
	{ "ramp", ramp },     { "ram-lak", ramp },    { "shepp-logan", shepp_logan },
	{ "cosine", cosine }, { "hamming", hamming }, { "hann", hann },
};

const char *taps_window_name(int index)
{
	return index < COUNT_OF(windows) ? windows[index].name : NULL;
}

int taps_window_named(const char *name)
{
	int index = COUNT_OF(windows) - 1;

	while (index > 0 && strcmp(windows[index].name, name) != 0)
		index--;
	return index;
}

void taps_fill(float *taps, int reach, int window)
{
	for (int d = 0; d < reach; d++)
		taps[d] = (float)(window == TAPS_HILBERT ? hilbert_difference(d)
							 : windows[window].tap(d));
}

void taps_tail(float *tail, int reach, const float *taps, int length)
{
	memset(tail, 0, reach * sizeof(float));
	for (int k = 1; k < length; k++) {
		float height = (float)cos(M_PI / 2 * k / length);

		for (int d = 0; d < reach; d++)
			tail[d] += height * height * taps[d + k];
	}
}
