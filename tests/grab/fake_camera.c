/* Aravis's fake GigE Vision camera, showing the 16-bit pixels of a file and then falling silent:
 * fake-camera [BLOCK:SHARE]... loses that share of those blocks' packets. With a gain it shows
 * reference.raw, and else views.raw, from the start whenever that changes. */
#include <arv.h>
#include <unistd.h>

struct player {
	ArvGvFakeCamera *camera;
	char **losses;
	char *bytes;
	size_t size, at;
	unsigned gain;
	int block;
};

static void fill(ArvBuffer *buffer, void *context, guint32 exposure_us, guint32 gain,
		 ArvPixelFormat format)
{
	struct player *p = context;
	size_t size = arv_fake_camera_get_payload(arv_gv_fake_camera_get_fake_camera(p->camera));
	char *pixels = (char *)arv_buffer_get_data(buffer, NULL), *share;
	double lost = 0;

	(void)exposure_us, (void)format;
	if (!p->bytes || gain != p->gain) {
		g_clear_pointer(&p->bytes, g_free);
		p->at = p->size = 0, p->block = 0, p->gain = gain;
		g_file_get_contents(gain ? "reference.raw" : "views.raw", &p->bytes, &p->size,
				    NULL);
	}
	for (char **loss = p->losses; *loss; loss++)
		if (strtol(*loss, &share, 10) == p->block)
			lost = strtod(share + 1, NULL);
	if (p->bytes && p->at + size <= p->size)
		memcpy(pixels, p->bytes + p->at, size);
	else
		lost = 1;
	p->at += size;
	p->block++;
	g_object_set(p->camera, "gvsp-lost-ratio", lost, NULL);
}

int main(int argc, char **argv)
{
	struct player p = { .losses = argv + (argc > 0) };

	g_random_set_seed(1);
	p.camera = arv_gv_fake_camera_new("127.0.0.1", "1");
	if (!p.camera || !arv_gv_fake_camera_is_running(p.camera))
		return EXIT_FAILURE;
	arv_fake_camera_set_fill_pattern(arv_gv_fake_camera_get_fake_camera(p.camera), fill, &p);
	return pause();
}
