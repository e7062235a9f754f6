#include "pipeline/backend/choice.h"

#include <glob.h>
#include <string.h>

#include "pipeline/backend/cpu/cpu.h"
#include "pipeline/base/numeric.h"

static const char *const gpu_names[] = { "cuda", "opencl" };

static double time_warm(struct processor *p)
{
	processor_warm_up(p);
	return fmin(processor_warm_up(p), processor_warm_up(p));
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
static void try_gpu(struct processor *p, const struct recipe *recipes, const char *name,
		    int threads, struct error *finding)
{
	struct processor gpu;

	if (!strcmp(name, "opencl") && !has_gpu_device()) {
		error_format(finding, "this machine has no GPU");
		return;
	}
	if (processor_open(&gpu, recipes, p->recipes, name, threads, true, finding))
		return;
	const struct backend *be = gpu.engine->first;
	double gpu_ms = time_warm(&gpu), best_ms = time_warm(p);

	if (be->error)
		*finding = be->why;
	else
		error_format(finding, "%s took %.2f ms against %.2f ms on %s", be->device, gpu_ms,
			     best_ms, p->engine->first->name);
	if (!be->error && gpu_ms < best_ms) {
		processor_close(p);
		*p = gpu;
	} else {
		processor_close(&gpu);
	}
}

int choice_open(struct processor *p, const struct recipe *recipes, int count, const char *backend,
		int threads, struct error *err)
{
	bool choose = !strcmp(backend, "auto");
	struct error found[COUNT_OF(gpu_names)];
	int status = processor_open(p, recipes, count, choose ? cpu_best_flavour() : backend,
				    threads, false, err);

	if (status) {
		error_prefix(err, "reconstruct.backend %s", backend);
		return status;
	}
	for (int i = 0; choose && i < COUNT_OF(gpu_names); i++)
		try_gpu(p, recipes, gpu_names[i], threads, &found[i]);
	if (choose)
		error_format(&p->why, "the fastest found (cuda: %.200s; opencl: %.200s)",
			     found[0].text, found[1].text);
	else
		error_format(&p->why, "as configured");
	return 0;
}
