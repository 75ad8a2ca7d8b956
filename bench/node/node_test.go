package main

import (
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/kith/kith/internal/test/testenv"
)

func TestMain(m *testing.M) {
	if os.Getenv(childVariable) != "" {
		os.Exit(runAsNode())
	}
	m.Run()
}

// The measurements check every answer and panic on a wrong one. This runs them small, and looks at no time.
func TestEveryMeasurementGetsTheRightAnswers(t *testing.T) {
	if !testenv.Long() {
		t.Skip("set KITH_LONG=1")
	}
	var out strings.Builder
	r := &run{out: &out, dir: t.TempDir(), divisor: 100}
	r.table(regexp.MustCompile(""), func(use func(*testenv.Cluster)) { use(testenv.Postgres(t)) })
	if rows := strings.Count(out.String(), "\n") - 2; rows != 15 {
		t.Errorf("%d rows:\n%s", rows, out.String())
	}
	r.soak(2 * time.Second)
	if !strings.Contains(out.String(), "that were acknowledged") {
		t.Errorf("the soak did not finish:\n%s", out.String())
	}
}
