package main

import (
	"syscall"
	"time"
)

func cpuTime() (total time.Duration) {
	var created, exited, kernel, user syscall.Filetime
	check(syscall.GetProcessTimes(must(syscall.GetCurrentProcess()), &created, &exited, &kernel, &user))
	for _, part := range []syscall.Filetime{kernel, user} {
		total += time.Duration(int64(part.HighDateTime)<<32|int64(part.LowDateTime)) * 100
	}
	return total
}
