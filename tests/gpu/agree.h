/* What must hold on any GPU back end. */
#ifndef TOMOGATE_TESTS_GPU_AGREE_H
#define TOMOGATE_TESTS_GPU_AGREE_H

enum { AGREE_METHODS = 10 };

void agree_on_kernels(const char *backend);
/* A whole inspection gives plain C's slice and findings. */
void agree_on_method(const char *backend, int index);
/* A burst through the real daemon, started after `launcher`. */
void agree_through_daemon(const char *backend, const char *launcher);

#endif
