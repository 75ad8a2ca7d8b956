package cli

import (
	"io"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
)

// These tests show the commands ops that only the library makes.

// batchIn runs a batch on a new home with one group, and returns the home.
func batchIn(t *testing.T, change func(b *kith.Batch, team kith.ID)) string {
	t.Helper()
	home := t.TempDir()
	runIn(t, home, "init", "alice")
	runIn(t, home, "create", "team")
	e := &env{homeDir: home, stderr: io.Discard}
	defer func() { _ = e.close() }()
	team := sure(e.resolve(t.Context(), "team"))
	err := sure(e.replica(t.Context())).Batch(t.Context(), func(b *kith.Batch) error {
		change(b, team)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return home
}

func sure[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestOnlyAnInvitationIsShownAsOne(t *testing.T) {
	bob, checker, contractor := agent.Generate().ID(), agent.Generate().ID(), agent.Generate().ID()
	home := batchIn(t, func(b *kith.Batch, team kith.ID) {
		sure(b.Add(team, bob, kith.Manager, kith.Note("directory:staff")))
		sure(b.Revoke(sure(b.Delegate(team, bob, kith.Puller, kith.Note("link")))))
		sure(b.Delegate(team, checker, kith.Reader, kith.Note("link checker")))
		sure(b.Add(team, contractor, kith.Reader, kith.Note("contractor"), kith.Until(time.Now().Add(time.Hour))))
	})
	if roster := runIn(t, home, "roster", "team"); !strings.Contains(roster, bob.String()) {
		t.Errorf("a delegate marked as a link hides a manager:\n%s", roster)
	}
	if members := runIn(t, home, "members", "team"); strings.Contains(members, "invitation") {
		t.Errorf("a note that starts with \"link\" is taken for an invitation:\n%s", members)
	}
	if status := runIn(t, home, "status"); !strings.Contains(status, contractor.String()+" ends on") {
		t.Errorf("a grant with a note ends unannounced:\n%s", status)
	}
}

func TestAsOfALengthIsNeverAnOp(t *testing.T) {
	var op kith.OpID
	home := batchIn(t, func(b *kith.Batch, team kith.ID) {
		// About one id in seventy starts as 365d does.
		for n := 0; op[1]&0xf != 0xd || op[0]>>4 == 0 || strings.Trim(op.String()[:3], "0123456789") != ""; n++ {
			op = sure(b.Add(team, agent.Anyone().ID(), kith.Puller, kith.Note(strconv.Itoa(n))))
		}
	})
	if got := runIn(t, home, "reach", "--json", "--as-of", op.String()[:4]); strings.Contains(got, "team") {
		t.Errorf("there was no team %s ago: %s", op.String()[:4], got)
	}
	if got := runIn(t, home, "reach", "--json", "--as-of", op.Short()); !strings.Contains(got, "team") {
		t.Errorf("as of op %s: %s", op.Short(), got)
	}
}
