package manual

import (
	"context"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/kith/kith/internal/cli"
)

var (
	// invocation finds kith where a shell would take it for a command.
	invocation = regexp.MustCompile(`(?:^|\$ |[|&;] |\$\(|/bin/|go run \./cmd/)kith ([^|&;#)>]*)`)
	quoted     = regexp.MustCompile(`'[^']*'|"[^"]*"`)
	flagName   = regexp.MustCompile(`^\[?(--?[a-z][a-z-]*)`)
	plainWord  = regexp.MustCompile(`^[a-z]+$`)
	inlineCode = regexp.MustCompile("`([^`]+)`")
)

// helpTexts caches what --help prints, by command.
type helpTexts map[string]string

func (h helpTexts) of(ctx context.Context, command string) string {
	if _, known := h[command]; !known {
		var out strings.Builder
		cli.Run(ctx, append(strings.Fields(command)[1:], "--help"), nil, &out, io.Discard)
		_, h[command], _ = strings.Cut(out.String(), "Usage:")
	}
	return h[command]
}

// check looks the commands and flags of some arguments up in the help.
func (h helpTexts) check(ctx context.Context, arguments string) error {
	words := strings.Fields(quoted.ReplaceAllString(arguments, "TEXT"))
	command := "kith"
	for i, word := range words {
		isValue := i > 0 && slices.Contains([]string{"--home", "--as", "--store"}, words[i-1])
		if isValue || strings.HasPrefix(word, "-") {
			continue
		}
		if !plainWord.MatchString(word) || !strings.Contains(h.of(ctx, command), command+" [command]") {
			break
		}
		if !strings.Contains(h.of(ctx, command), "\n  "+word+" ") {
			return fmt.Errorf("%s has no command %s", command, word)
		}
		command += " " + word
	}
	for _, word := range words {
		m := flagName.FindStringSubmatch(word)
		if m != nil && !regexp.MustCompile(`(?m)^ +(-\w, )?`+m[1]+`[ ,]`).MatchString(h.of(ctx, command)) {
			return fmt.Errorf("%s has no flag %s", command, m[1])
		}
	}
	return nil
}

// joinContinued makes one line of those that a backslash joins.
func joinContinued(lines []line) (joined []line) {
	for _, l := range lines {
		if last := len(joined) - 1; last >= 0 && strings.HasSuffix(joined[last].text, `\`) {
			joined[last].text = strings.TrimSuffix(joined[last].text, `\`) + l.text
		} else {
			joined = append(joined, l)
		}
	}
	return joined
}

func TestCommandsAndFlagsExist(t *testing.T) {
	help := helpTexts{}
	for _, p := range allPages(t) {
		var code []line
		for _, l := range p.prose {
			for _, m := range inlineCode.FindAllStringSubmatch(l.text, -1) {
				code = append(code, line{l.number, m[1]})
			}
		}
		for _, b := range p.blocks {
			if slices.Contains([]string{"console", "sh", "text", "ini"}, b.language) {
				code = append(code, joinContinued(b.lines)...)
			}
		}
		for _, l := range code {
			for _, m := range invocation.FindAllStringSubmatch(l.text, -1) {
				if err := help.check(t.Context(), m[1]); err != nil {
					t.Errorf("%s:%d: %v", p.path, l.number, err)
				}
			}
		}
	}
}

func TestUnknownCommandsAndFlagsAreNoticed(t *testing.T) {
	help := helpTexts{}
	for arguments, exists := range map[string]bool{
		"--home bob alias add bob CARD": true, "write plan -m '--not a flag'": true, "export [--for AGENT] -o FILE": true,
		"grant team bob": false, "alias rename a b": false, "add team bob --right read": false, "read plan -x": false,
	} {
		if err := help.check(t.Context(), arguments); (err == nil) != exists {
			t.Errorf("kith %s: %v", arguments, err)
		}
	}
}

func TestEveryCommandIsInTheManual(t *testing.T) {
	listed := filesEndingIn(t, "command-line.md")["docs/command-line.md"]
	commands := regexp.MustCompile(`(?m)^  ([a-z]+)  `).FindAllStringSubmatch(helpTexts{}.of(t.Context(), "kith"), -1)
	if len(commands) == 0 {
		t.Fatal("the help lists no commands")
	}
	for _, m := range commands {
		if m[1] != "help" && !regexp.MustCompile("(?m)^\\|.*`"+m[1]+"[ `]").MatchString(listed) {
			t.Errorf("no table of docs/command-line.md has %s", m[1])
		}
	}
}
