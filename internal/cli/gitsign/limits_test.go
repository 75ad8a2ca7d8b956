package gitsign

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/kith/kith/internal/test/testenv"
)

func TestHostileCommitsAndPushesAreRefusedInLittleMemory(t *testing.T) {
	testenv.Metered(t, func(m testenv.Meter) {
		id := strings.Repeat("1", 40)
		const size = 1 << 20
		for _, c := range []struct {
			name, reason  string
			size, budget  int
			start, repeat string
		}{
			{"a large commit", "larger than 16 MiB", MaxObjectSize + 1, 0, "", "x"},
			{"a signature of many lines", "malformed", size, 2 * size, "gpgsig x\n", " " + strings.Repeat("x", lineWidth) + "\n"},
			{"a signature of one line", "malformed", size, 3 * size, "gpgsig ", "x"},
			{"empty lines", "not signed", size, 2 * size, "", "\n"},
		} {
			objects := bufio.NewReader(testenv.Endless(fmt.Sprintf("%s commit %d\n%s", id, c.size, c.start), c.repeat))
			m.Refuses(c.name, c.reason, c.budget, func() error {
				commit, err := readCommit(objects, id)
				return errors.Join(err, commit.Err)
			})
		}
		update := id + " " + id + " refs/heads/"
		for _, c := range []struct {
			name, reason string
			budget       int
			input        io.Reader
		}{
			{"an endless line", "longer than 64 KiB", 0, testenv.Endless(update, "x")},
			{"endless refs", "more than 100000 refs", 2 * maxUpdatesSize, testenv.Endless("", update+"x\n")},
			{"endless long refs", "larger than 32 MiB", 2 * maxUpdatesSize, testenv.Endless("", update+strings.Repeat("x", 60_000)+"\n")},
		} {
			m.Refuses(c.name, c.reason, c.budget, func() error {
				_, err := ReadUpdates(c.input)
				return err
			})
		}
	})
}
