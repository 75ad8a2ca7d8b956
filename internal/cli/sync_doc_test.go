package cli

import (
	"io"
	"os"
	"regexp"
	"strings"
	"testing"
)

// TestSyncManual plays the three machines of docs/sync.md as three homes on loopback.
func TestSyncManual(t *testing.T) {
	page, err := os.ReadFile("../../docs/sync.md")
	if err != nil {
		t.Fatal(err)
	}
	s, err := newStage(&env{stdout: io.Discard}, t.TempDir(), false)
	if err != nil {
		t.Fatal(err)
	}
	ctx := t.Context()
	typed := regexp.MustCompile(`(?m)^(server|alice|bob)\$ (?:echo "(.*)" \| )?kith (.*)\n(?:([A-Z].*)\n)?`).FindAllStringSubmatch(string(page), -1)
	placeholders := []string{"ADDRESS", "$SERVER"}
	for _, match := range typed {
		who, input, command, shown := match[1], match[2], match[3], match[4]
		if flags, serves := strings.CutPrefix(command, "serve --listen :4740"); serves {
			s.startServer(ctx, flags)
			continue
		}
		out, _ := s.exec(ctx, who, strings.NewReplacer(placeholders...).Replace(command), input, exitDone)
		if command == "card" {
			placeholders = append(placeholders, strings.ToUpper(who)+"_CARD", out)
		}
		if !strings.Contains(out, shown) {
			t.Errorf("%s's 'kith %s' printed %q, not %q", who, command, out, shown)
		}
	}
	if err := s.finish(); err != nil || len(typed) < 15 {
		t.Fatalf("of %d commands: %v", len(typed), err)
	}
}
