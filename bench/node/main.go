// Node measures one `kith serve` that carries thousands of teams, and prints the
// table of docs/benchmarks.md. The node is a process of its own, and every device is
// a real replica on a real connection. A wrong answer stops the run.
//
//	cd bench && go run ./node
//	cd bench && go run ./node -soak 10m
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/kith/kith/internal/test/testenv"
	"github.com/kith/kith/store/bolt"
	"github.com/kith/kith/store/postgres"
)

var ctx = context.Background()

// A run is one use of the command.
type run struct {
	out      io.Writer
	dir      string
	divisor  int    // of every size and duration
	profiles string // the folder for the node's CPU profiles, if any are wanted
}

// The sizes that the goals are stated for.
const storedTeams, connectedTeams, fewTeams = 5000, 500, 10

func main() {
	if os.Getenv(childVariable) != "" {
		os.Exit(runAsNode())
	}
	r := &run{out: os.Stdout}
	only := flag.String("only", "", "run the parts that match: cost, bbolt, stall, postgres")
	soak := flag.Duration("soak", 0, "instead of the table, load a built kith for this long")
	flag.IntVar(&r.divisor, "divide", 1, "divide every size by this")
	flag.StringVar(&r.profiles, "profiles", "", "write a CPU profile of the node for each row to this `folder`")
	flag.Parse()

	r.dir = must(os.MkdirTemp("", "kith-bench-"))
	defer func() { check(os.RemoveAll(r.dir)) }()
	fmt.Fprintf(r.out, "%s on %s/%s, %d cores\n\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.GOMAXPROCS(0))
	if *soak > 0 {
		r.soak(*soak)
		return
	}
	r.table(must(regexp.Compile(*only)), withPostgres)
}

// withPostgres starts a server of its own. The helper that does so is made for tests.
func withPostgres(use func(*testenv.Cluster)) {
	testing.Init()
	check(flag.Set("test.benchtime", "1x"))
	var failure any = "PostgreSQL did not start; install it, or leave it out with -only"
	testing.Benchmark(func(b *testing.B) {
		cluster := testenv.Postgres(b)
		defer func() { failure = recover() }() // so that the server is stopped first
		use(cluster)
	})
	if failure != nil {
		panic(failure)
	}
}

func (r *run) table(only *regexp.Regexp, withPostgres func(func(*testenv.Cluster))) {
	r.line("work", "Kith", "beside", "result", "goal", "met")
	r.line("---", "---", "---", "---", "---", "---")
	var alone costs
	if only.MatchString("cost") {
		few := r.newWorld(fewTeams, fewTeams)
		few.serve("", 1, func() { alone = few.measureCosts("few") })
	}
	w := r.newWorld(r.size(storedTeams), r.size(connectedTeams))
	if only.MatchString("cost") || only.MatchString("bbolt") || only.MatchString("stall") {
		w.serve("", 1, func() {
			if only.MatchString("cost") {
				r.compareCosts(w.measureCosts("many"), alone)
			}
			if only.MatchString("stall") {
				w.measureStalls()
			}
			if only.MatchString("bbolt") {
				w.measureThroughput("bbolt")
			}
		})
	}
	if only.MatchString("bbolt") {
		w.measureCommits("bbolt", must(bolt.OpenShared(w.file())))
	}
	if only.MatchString("postgres") {
		withPostgres(func(cluster *testenv.Cluster) {
			database := cluster.NewDatabase()
			w.serve(database, 1, func() { w.measureThroughput("PostgreSQL") })
			w.measureCommits("PostgreSQL", must(postgres.Open(ctx, database)))
			w.serve(cluster.NewDatabase(), 3, func() { w.measureThroughput("PostgreSQL, 3 nodes") })
		})
	}
}

func (r *run) size(full int) int { return max(full/r.divisor, fewTeams) }

func (r *run) span(full time.Duration) time.Duration { return full / time.Duration(r.divisor) }

func (r *run) line(cells ...string) { fmt.Fprintf(r.out, "| %s |\n", strings.Join(cells, " | ")) }

func (r *run) row(work, kith, beside, result, goal string, met bool) {
	r.line(work, kith, beside, result, goal, map[bool]string{true: "yes", false: "NO"}[met])
}

func milliseconds(d time.Duration) string {
	if d >= 100*time.Millisecond {
		return fmt.Sprintf("%d ms", d.Milliseconds())
	}
	return fmt.Sprintf("%.3g ms", d.Seconds()*1000)
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func expect(what string, holds bool) {
	if !holds {
		panic("wrong answer: it is not so that " + what)
	}
}
