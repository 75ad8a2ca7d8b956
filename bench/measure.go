package main

import (
	"context"
	"fmt"
	"runtime"
	"runtime/pprof"
	"slices"
	"strconv"
	"strings"
	"time"
)

var ctx = context.Background()

// timed runs work after a collection, so that it pays for no garbage but its own.
func timed(label string, work func()) (took time.Duration) {
	runtime.GC()
	pprof.Do(ctx, pprof.Labels("work", label), func(context.Context) {
		start := time.Now()
		work()
		took = time.Since(start)
	})
	return took
}

// cpuTimed is timed, but counts the time that the process spends on all cores.
func cpuTimed(label string, work func()) (took time.Duration) {
	timed(label, func() {
		start := cpuTime()
		work()
		took = cpuTime() - start
	})
	return took
}

// medians runs the contenders in turn, round after round, so that a slow spell
// of the machine falls on all alike.
func (s *suite) medians(contenders ...func() time.Duration) []time.Duration {
	times := make([][]time.Duration, len(contenders))
	for range s.rounds {
		for i, run := range contenders {
			times[i] = append(times[i], run())
		}
	}
	result := make([]time.Duration, len(contenders))
	for i := range times {
		result[i] = median(times[i])
	}
	return result
}

func median(times []time.Duration) time.Duration {
	return slices.Sorted(slices.Values(times))[len(times)/2]
}

func liveHeap() int {
	// The second collection empties the pools.
	runtime.GC()
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func (s *suite) heading(columns []string) {
	fmt.Fprintln(s.out)
	s.line(columns...)
	s.line(slices.Repeat([]string{"---"}, len(columns))...)
}

func (s *suite) line(cells ...string) { fmt.Fprintf(s.out, "| %s |\n", strings.Join(cells, " | ")) }

func (s *suite) row(work, kith, beside, result, goal string, met bool) {
	s.line(work, kith, beside, result, goal, map[bool]string{true: "yes", false: "NO"}[met])
}

// faster prints a row whose goal is to be some times as fast as something else.
func (s *suite) faster(work string, kith time.Duration, other string, theirs time.Duration, goal float64) {
	ratio := float64(theirs) / float64(kith)
	s.row(work, duration(kith), other+": "+duration(theirs), times(ratio)+" as fast", "≥ "+times(goal), ratio >= goal)
}

// atMost prints a row whose goal is to take at most some times as long as something else.
func (s *suite) atMost(work string, kith time.Duration, other string, theirs time.Duration, goal float64) {
	ratio := float64(kith) / float64(theirs)
	s.row(work, duration(kith), other+": "+duration(theirs), times(ratio)+" the time", "≤ "+times(goal), ratio <= goal)
}

func times(ratio float64) string {
	if ratio >= 100 {
		return count(int(ratio)) + "×"
	}
	return fmt.Sprintf("%.3g×", ratio)
}

// duration keeps three digits.
func duration(d time.Duration) string {
	unit := time.Duration(1)
	for d/unit >= 1000 {
		unit *= 10
	}
	return d.Round(unit).String()
}

func count(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", count(n/1000), n%1000)
}

func megabytes(n int) string { return fmt.Sprintf("%.1f MB", float64(n)/1e6) }
