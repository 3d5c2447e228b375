#include "Arduino.h"

void setup();
void loop();

extern "C" void power_on(int (*call)(int, uint8_t *, int)) {
  stand_in.call = call;
  setup();
}

extern "C" void run_until(uint64_t microseconds, bool data_ready) {
  stand_in.microseconds = microseconds;
  if (data_ready) {
    stand_in.interrupt();
    try {
      stand_in.task(nullptr);
    } catch (TaskWaits) {
    }
  }
  loop();
}
