/* Each kernel against plain C, and FBP of a disc, with nothing but libc: for a processor that the
 * other tests cannot run on. */
#include <stdio.h>
#include <string.h>

#include "pipeline/backend/cpu/cpu.h"
#include "pipeline/backend/gpu.h"
#include "pipeline/base/numeric.h"
#include "pipeline/recon/fbp.h"
#include "pipeline/scan.h"
#include "tools/measure/harness.h"
#include "tools/sim/phantom.h"

enum { VIEWS = 90, CELLS = 64, CASES = 12 };

/* No GPU is linked in. */
int gpu_backend_create(struct backend **out, const char *name, bool gpu_only, struct error *err)
{
	(void)out, (void)gpu_only;
	return fail(err, ENODEV, "there is no %s here", name);
}

static bool kernels_match(void)
{
	struct harness_result r;
	struct error err;

	for (int kernel = 0; harness_kernel(kernel); kernel++) {
		for (int seed = 0; seed < CASES; seed++) {
			if (harness_check(&r, kernel, cpu_best_flavour(), 1, seed,
					  seed % 4 ? 40 : 90, &err) ||
			    !(r.error <= r.tolerance)) {
				printf("%s is off by %g with seed %d\n", harness_kernel(kernel),
				       r.error, seed);
				return false;
			}
		}
	}
	printf("%s: every kernel matches plain C\n", cpu_best_flavour());
	return true;
}

int main(void)
{
	static struct phantom disc;
	static float scan[VIEWS * CELLS], image[CELLS * CELLS];
	struct fbp_setup setup = { .geo = { BEAM_FAN, CELLS, 1, 2, 31.5, 0, 200, 400 },
				   .views = VIEWS,
				   .grid = { .size = { CELLS, CELLS, 1 }, .pixel_mm = 1 } };
	struct pose poses[VIEWS];
	uint8_t state[VIEWS];
	struct arena arena = { 0 };
	struct backend *be;
	struct error err;

	phantom_add_disc(&disc, (struct point){ 3, 2 }, 20, 0.02);
	for (int k = 0; k < VIEWS; k++) {
		poses[k] = (struct pose){ 4 * k, 0 };
		state[k] = VIEW_GOOD;
		phantom_project(&disc, &setup.geo, poses[k], 0, scan + k * CELLS);
	}
	if (!kernels_match() || cpu_backend_create(&be, cpu_best_flavour(), 2, &err))
		return 1;
	struct fbp *fbp = fbp_create(&setup, be, &arena);

	fbp_plan(fbp, poses, state, &(struct region){ setup.grid, 0, CELLS, NULL });
	be->ops->stage(be, 0, scan, (struct span){ 0, COUNT_OF(scan) });
	fbp_add(fbp, be->ops->staged(be, 0), 0, VIEWS);
	be->ops->download(be, image, fbp_image(fbp), COUNT_OF(image));
	printf("%s: a disc of 0.02/mm reads %.5f/mm\n", be->name, image[32 * CELLS + 32]);
	backend_destroy(be);
	arena_free(&arena);
	return fabs(image[32 * CELLS + 32] - 0.02) > 2e-4;
}
