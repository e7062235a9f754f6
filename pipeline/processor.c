#include "pipeline/processor.h"

#include <glob.h>
#include <stdio.h>
#include <string.h>

#include "pipeline/backend/cpu/cpu.h"
#include "pipeline/backend/gpu.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"

/* Iterative methods warm up for about this long. A GPU is never cut short, or a kernel might be
 * left to compile during the first real object. */
#define WARM_UP_MS 300

static const char *const gpu_names[] = { "cuda", "opencl" };

static bool is_gpu(const char *name)
{
	return !strcmp(name, gpu_names[0]) || !strcmp(name, gpu_names[1]);
}

int processor_backend(struct backend **out, const char *name, int threads, struct error *err)
{
	return is_gpu(name) ? gpu_backend_create(out, name, false, err)
			    : cpu_backend_create(out, name, threads, err);
}

void processor_close(struct processor *p)
{
	inspector_destroy(p->inspector);
	if (p->be != p->cpu)
		backend_destroy(p->be);
	if (p->scout != p->cpu)
		backend_destroy(p->scout);
	backend_destroy(p->cpu);
	arena_free(&p->arena);
	*p = (struct processor){ 0 };
}

static int open_named(struct processor *p, const struct recipe *recipe, const char *name,
		      int threads, bool gpu_only, struct error *err)
{
	*p = (struct processor){ 0 };
	int status =
		cpu_backend_create(&p->cpu, is_gpu(name) ? cpu_best_flavour() : name, threads, err);

	p->be = p->scout = p->cpu;
	if (!status && strcmp(p->cpu->name, cpu_best_flavour()) != 0)
		status = cpu_backend_create(&p->scout, cpu_best_flavour(), 1, err);
	if (!status && is_gpu(name))
		status = gpu_backend_create(&p->be, name, gpu_only, err);
	if (!status)
		status = inspector_create(&p->inspector, recipe, p->be, p->cpu, p->scout, err);
	if (!status && !(p->scan = scan_create(recipe, p->be, &p->arena)))
		status = fail(err, ENOMEM, "%s",
			      p->be->error ? p->be->why.text : "out of memory for a scan");
	if (status)
		processor_close(p);
	return status;
}

/* A rod on the axis, a quarter as wide as the grid. */
static void make_up_scan(struct scan *s, const struct recipe *recipe)
{
	double radius_mm = recipe->grid.size.nx * recipe->grid.pixel_mm / 8,
	       cell_mm = geometry_cell_mm(&recipe->geo);

	scan_reset(s, recipe);
	for (int view = 0; view < s->views; view++) {
		float *cells = scan_view(s, view);

		for (int i = 0; i < s->cells; i++) {
			double off = ((i - recipe->geo.center_cell) * cell_mm -
				      s->poses[view].position_mm) /
				     radius_mm;

			cells[i] = (float)sqrt(fmax(1 - off * off, 0));
		}
		for (int row = 1; row < s->rows; row++)
			memcpy(cells + (size_t)row * s->cells, cells, s->cells * sizeof(float));
		s->state[view] = VIEW_GOOD;
	}
}

double processor_warm_up(struct processor *p, const struct recipe *recipe)
{
	struct result result;

	make_up_scan(p->scan, recipe);
	inspector_run(p->inspector,
		      &(struct inspection){
			      .scan = p->scan,
			      .stop_ns = p->be->remote
						 ? NEVER_NS
						 : clock_now_ns() + clock_from_ms(10 * WARM_UP_MS),
			      .hurry_ns = clock_now_ns() + clock_from_ms(WARM_UP_MS) },
		      &result);
	return result.stage_ms[STAGE_RECONSTRUCT] / MAX(result.iterations, 1);
}

static double time_warm(struct processor *p, const struct recipe *recipe)
{
	processor_warm_up(p, recipe);
	return fmin(processor_warm_up(p, recipe), processor_warm_up(p, recipe));
}

/* Merely listing OpenCL's devices loads a compiler of a hundred megabytes, so look for hardware
 * first. */
static bool has_gpu_device(void)
{
	glob_t found;
	bool any = !glob("/dev/{dri/renderD*,nvidia0,kfd,mali0,dxg}", GLOB_BRACE, NULL, &found);

	globfree(&found);
	return any;
}

/* Let `p` become the GPU if that is the faster, and say what was found. */
static void try_gpu(struct processor *p, const struct recipe *recipe, const char *name, int threads,
		    struct error *finding)
{
	struct processor gpu;

	if (!strcmp(name, "opencl") && !has_gpu_device()) {
		error_format(finding, "this machine has no GPU");
		return;
	}
	if (open_named(&gpu, recipe, name, threads, true, finding))
		return;
	double gpu_ms = time_warm(&gpu, recipe), best_ms = time_warm(p, recipe);

	if (gpu.be->error)
		*finding = gpu.be->why;
	else
		error_format(finding, "%s took %.2f ms against %.2f ms on %s", gpu.be->device,
			     gpu_ms, best_ms, p->be->name);
	if (!gpu.be->error && gpu_ms < best_ms) {
		processor_close(p);
		*p = gpu;
	} else {
		processor_close(&gpu);
	}
}

int processor_open(struct processor *p, const struct recipe *recipe, const char *name, int threads,
		   struct error *err)
{
	bool choose = !strcmp(name, "auto");
	struct error found[COUNT_OF(gpu_names)];
	int status = open_named(p, recipe, choose ? cpu_best_flavour() : name, threads, false, err);

	if (status) {
		error_prefix(err, "reconstruct.backend %s", name);
		return status;
	}
	for (int i = 0; choose && i < COUNT_OF(gpu_names); i++)
		try_gpu(p, recipe, gpu_names[i], threads, &found[i]);
	if (choose)
		error_format(&p->why, "the fastest found (cuda: %.200s; opencl: %.200s)",
			     found[0].text, found[1].text);
	else
		error_format(&p->why, "as configured");
	return 0;
}
