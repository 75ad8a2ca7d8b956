// Bench measures Kith beside its peers and beside bare signature checks, and
// prints the tables of docs/benchmarks.md. Every answer is checked: a wrong one
// stops the run.
//
//	cd bench && (cd peer && npm ci) && go run .
//
// The benchmarks that run in a browser are in js/bench.
package main

import (
	"flag"
	"fmt"
	"io"
	"os"
	"regexp"
	"runtime"
	"runtime/pprof"
)

// A suite is one run of the benchmarks.
type suite struct {
	out     io.Writer
	dir     string
	trace   string // the file of an editing history, or empty for a generated one
	divisor int    // of every size
	rounds  int
	files   int
}

type benchmark struct {
	name string
	run  func(*suite)
}

var (
	comparisons = []benchmark{
		{"import", (*suite).importAndSync},
		{"casbin", (*suite).besideCasbin},
		{"localfirst", (*suite).besideLocalfirst},
		{"jazz-members", (*suite).membersBesideJazz},
		{"team-size", (*suite).atTenThousandMembers},
		{"reading", (*suite).readingBesideImport},
		{"jazz-load", (*suite).loadingBesideJazz},
		{"typing", (*suite).typingBesideAutomerge},
		{"million", (*suite).atAMillion},
		{"size", (*suite).encodedSize},
	}
	growths = []benchmark{{"shapes", (*suite).awkwardShapes}}
)

func main() {
	s := &suite{out: os.Stdout}
	only := flag.String("only", "", "run the benchmarks that match: import, casbin, localfirst, jazz-members, team-size, reading, jazz-load, typing, million, size, shapes")
	profile := flag.String("cpuprofile", "", "write a CPU profile, with the timed parts labelled by work")
	flag.StringVar(&s.trace, "trace", "", "type this editing history, a .json.gz of the editing-traces collection, in place of a generated one")
	flag.IntVar(&s.divisor, "divide", 1, "divide every size by this")
	flag.IntVar(&s.rounds, "rounds", 5, "take the median of this many runs")
	flag.Parse()

	s.dir = must(os.MkdirTemp("", "kith-bench-"))
	defer func() { check(os.RemoveAll(s.dir)) }()
	if *profile != "" {
		check(pprof.StartCPUProfile(must(os.Create(*profile))))
		defer pprof.StopCPUProfile()
	}
	s.run(must(regexp.Compile(*only)))
}

func (s *suite) run(only *regexp.Regexp) {
	fmt.Fprintf(s.out, "%s on %s/%s, %d cores\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.GOMAXPROCS(0))
	for _, table := range []struct {
		columns    []string
		benchmarks []benchmark
	}{
		{[]string{"work", "Kith", "beside", "result", "goal", "met"}, comparisons},
		{[]string{"shape", "size", "time", "heap", "time at 10×", "heap at 10×", "growth of time", "growth of heap"}, growths},
	} {
		s.heading(table.columns)
		for _, b := range table.benchmarks {
			if only.MatchString(b.name) {
				b.run(s)
			}
		}
	}
}

func (s *suite) size(full int) int { return max(full/s.divisor, 2) }

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func expect[T comparable](what string, got, want T) {
	if got != want {
		panic(fmt.Sprintf("wrong answer: %s is %v, want %v", what, got, want))
	}
}
