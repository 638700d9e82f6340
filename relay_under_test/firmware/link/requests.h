#ifndef LINK_REQUESTS_H
#define LINK_REQUESTS_H

#include "device.h"

/* Does one sample's share of the pending request, and posts the reply when it is done. */
void link_answer(link_device *self);

#endif
