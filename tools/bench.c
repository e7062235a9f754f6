/* tomogate bench: how fast this machine is. */
#include <stdio.h>
#include <string.h>

#include "pipeline/backend/cpu/cpu.h"
#include "tools/commands.h"
#include "tools/measure/harness.h"
#include "tools/measure/workload.h"

static int time_kernels(const struct config *c, struct error *err)
{
	bool chosen = strcmp(c->backend, "auto") != 0;
	struct harness_result r;

	printf("%-24s %-8s %10s %14s\n", "kernel", "back end", "ms", "G updates/s");
	for (int kernel = 0; harness_kernel(kernel); kernel++) {
		for (int i = 0; chosen ? i == 0 : cpu_flavour(i) != NULL; i++) {
			const char *backend = chosen ? c->backend : cpu_flavour(i);

			if (harness_time(&r, kernel, backend, c->threads, err))
				return -EIO;
			printf("%-24s %-8s %10.3f %14.2f\n", harness_kernel(kernel), backend, r.ms,
			       r.updates / r.ms / 1e6);
			fflush(stdout);
		}
	}
	for (int i = 1; cpu_flavour(i); i++)
		printf("%-24s %-8s %10s %14.2f\n", "multiply-add, one core", cpu_flavour(i), "",
		       cpu_peak_per_s(i) / 1e9);
	putchar('\n');
	return 0;
}

static int time_pipeline(const char *name, const struct workload *w,
			 const struct config_source *source, struct error *err)
{
	struct timing t;
	double total_ms = 0;

	if (workload_time(&t, w, source, err))
		return -EIO;
	printf("%-24s %-8s", name, t.backend);
	for (int stage = 0; stage < TIMERS; total_ms += t.stage_ms[stage++])
		printf(" %11.3f", t.stage_ms[stage]);
	printf(" %11.3f %11d\n", total_ms, t.iterations);
	fflush(stdout);
	return 0;
}

int command_bench(int argc, char **argv)
{
	const char *only = NULL;
	const struct option_row options[] = {
		{ "only", "TEXT", "no kernels, and only the pipelines with this in their name",
		  OPTION_TEXT, &only, 0, 0 },
		{ 0 }
	};
	struct command_line line = { .program = "tomogate bench",
				     .usage = "[-c FILE] [OPTION]...",
				     .options = options,
				     .no_operands = true,
				     .about = "Time every kernel and pipeline on simulated "
					      "objects. With -c, the pipeline is the configured\n"
					      "one. --set reconstruct.backend=... and "
					      "reconstruct.threads=... apply to all.",
				     .source.keys_only = true };
	struct error err;
	int status = options_parse(&line, argc, argv);
	struct config *config = status < 0 ? options_load(&line) : NULL;

	if (!config)
		return status < 0 ? EXIT_USAGE : status;
	line.source.keys_only = false;
	status = only ? 0 : time_kernels(config, &err);
	printf("%-24s %-8s", "pipeline, in ms", "back end");
	for (int stage = 0; stage < TIMERS; stage++)
		printf(" %11s", timer_names[stage]);
	printf(" %11s %11s\n", "total", "iterations");
	if (!status && line.source.files)
		status = time_pipeline("configured", NULL, &line.source, &err);
	for (int i = 0; !status && !line.source.files && workload_at(i); i++)
		if (!only || strstr(workload_at(i)->name, only))
			status = time_pipeline(workload_at(i)->name, workload_at(i), &line.source,
					       &err);
	config_destroy(config);
	return status ? options_complain(&line, EXIT_FAILED, "%s", err.text) : EXIT_DONE;
}
