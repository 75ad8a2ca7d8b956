package cli

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/safetext"
)

// A stage runs the demo's commands and shows them. After a failure it does
// nothing more, so the story reads without error handling.
type stage struct {
	*env
	dir    string
	pause  *bufio.Reader
	homes  []string
	acts   int
	spoke  bool
	scenes []scene
	err    error

	server     string
	stopServer func()
}

// A scene is one line of the story, for --json.
type scene struct {
	Act     string `json:"act,omitempty"`
	Text    string `json:"text,omitempty"`
	Who     string `json:"who,omitempty"`
	Command string `json:"command,omitempty"`
	Output  string `json:"output,omitempty"`
	Status  int    `json:"status,omitempty"`
}

const demoWidth = 100

func newStage(e *env, dir string, step bool) (*stage, error) {
	// These would send the story's commands to the user's own keys or database.
	for _, name := range []string{"KITH_AS", "KITH_STORE", "KITH_PASSPHRASE", "KITH_PASSPHRASE_FILE"} {
		if err := os.Unsetenv(name); err != nil {
			return nil, err
		}
	}
	s := &stage{env: e, dir: dir, stopServer: func() {}}
	if step && !e.json {
		s.pause = bufio.NewReader(e.stdin)
	}
	return s, nil
}

func (s *stage) finish() error {
	if s.stopServer(); s.err != nil || !s.json {
		return s.err
	}
	return writeJSONTo(s.stdout, map[string]any{"story": s.scenes})
}

func (s *stage) show(record scene, text string) {
	if s.err != nil {
		return
	}
	if s.scenes = append(s.scenes, record); !s.json {
		_, s.err = io.WriteString(s.stdout, text)
	}
}

func (s *stage) act(title string) {
	if s.pause != nil && s.err == nil {
		fmt.Fprint(s.stderr, "\n", styleOf(s.stderr).faint("Press Enter to go on."))
		_, _ = s.pause.ReadString('\n') // with no input left, the story just runs
	}
	s.acts++
	s.show(scene{Act: title}, "\n"+s.style().bold(fmt.Sprintf("%d. %s", s.acts, title))+"\n")
	s.spoke = false
}

func (s *stage) say(format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	gap := "\n"
	if s.spoke || len(s.scenes) == 0 {
		gap = ""
	}
	s.show(scene{Text: text}, gap+safetext.Line(text)+"\n")
	s.spoke = true
}

func (s *stage) args(who, command string) []string {
	return append([]string{"--home", filepath.Join(s.dir, who)}, strings.Fields(strings.ReplaceAll(command, "$SERVER", s.server))...)
}

// exec runs a command, which must end with the given status.
func (s *stage) exec(ctx context.Context, who, command, input string, want int) (stdout, stderr string) {
	if s.err != nil {
		return "", ""
	}
	var out, notes bytes.Buffer
	status := Run(ctx, s.args(who, command), strings.NewReader(input), &out, &notes)
	if s.err = ctx.Err(); s.err == nil && status != want {
		s.err = fmt.Errorf("in the demo, %s's 'kith %s' ended with status %d and not %d\n%s%s", who, command, status, want, &out, &notes)
	}
	return out.String(), notes.String()
}

var longID = regexp.MustCompile(`(did:key:\w{8})\w+`)

func (s *stage) prompt(who, typed, output string, status int) {
	var text strings.Builder
	if s.spoke {
		text.WriteString("\n")
	}
	fmt.Fprintf(&text, "  %s %s\n", s.style().faint(fmt.Sprintf("%6s $", who)), s.style().command(typed))
	for line := range strings.Lines(longID.ReplaceAllString(output, "$1…")) {
		for _, part := range foldLine(strings.TrimRight(line, "\n"), demoWidth-11) {
			if status != exitDone {
				part = s.style().caution(part)
			}
			fmt.Fprintln(&text, strings.TrimRight("           "+part, " "))
		}
	}
	s.show(scene{Who: who, Command: typed, Output: output, Status: status}, text.String())
	s.spoke = false
}

// foldLine breaks a line at spaces, and keeps its indent.
func foldLine(line string, width int) (parts []string) {
	indent := line[:len(line)-len(strings.TrimLeft(line, " "))]
	for len(line) > width {
		at := strings.LastIndexByte(line[:width], ' ')
		if at <= len(indent) {
			break
		}
		parts, line = append(parts, line[:at]), indent+line[at+1:]
	}
	return append(parts, line)
}

func (s *stage) run(ctx context.Context, who, command string) {
	out, _ := s.exec(ctx, who, command, "", exitDone)
	s.prompt(who, "kith "+command, out, exitDone)
}

// quietly shows a command without what it prints.
func (s *stage) quietly(ctx context.Context, who, command string) {
	s.exec(ctx, who, command, "", exitDone)
	s.prompt(who, "kith "+command, "", exitDone)
}

// denied shows a command whose answer must be no.
func (s *stage) denied(ctx context.Context, who, command string) {
	out, notes := s.exec(ctx, who, command, "", exitNo)
	answer, _, _ := strings.Cut(out+notes, "\n")
	s.prompt(who, "kith "+command, answer, exitNo)
}

func (s *stage) write(ctx context.Context, who, text string) {
	s.exec(ctx, who, "write plan", text+"\n", exitDone)
	s.prompt(who, fmt.Sprintf("echo %q | kith write plan", text), "", exitDone)
}

// cast makes a home for each name, and has them swap cards.
func (s *stage) cast(ctx context.Context, names ...string) {
	s.homes = names
	for _, who := range names {
		s.exec(ctx, who, "init "+who, "", exitDone)
		if s.err == nil {
			// As init advises, the recovery key leaves the device.
			s.err = os.Rename(filepath.Join(s.dir, who, "recovery.key"), filepath.Join(s.dir, who+"-recovery.key"))
		}
	}
	for _, who := range names {
		card, _ := s.exec(ctx, who, "card", "", exitDone)
		s.tellOthers(ctx, who, "alias add "+who+" "+card)
		if who != "server" {
			s.name(ctx, who, who+"/device")
		}
	}
}

// name gives every home the name that one of them has for an agent.
func (s *stage) name(ctx context.Context, who, name string) {
	if s.err != nil {
		return
	}
	there := &env{homeDir: filepath.Join(s.dir, who), stderr: io.Discard}
	var id agent.ID
	id, s.err = there.resolve(ctx, name)
	s.err = errors.Join(s.err, there.close())
	s.tellOthers(ctx, who, "alias add "+name+" "+id.String())
}

func (s *stage) tellOthers(ctx context.Context, who, command string) {
	for _, other := range s.homes {
		if other != who {
			s.exec(ctx, other, command, "", exitDone)
		}
	}
}

func (s *stage) startServer(ctx context.Context, flags ...string) {
	if s.err != nil {
		return
	}
	ctx, cancel := context.WithCancel(ctx)
	ready, stdout := io.Pipe()
	ended := make(chan struct{})
	var log bytes.Buffer
	go func() {
		defer close(ended)
		Run(ctx, s.args("server", "serve --json --log-level error --listen /ip4/127.0.0.1/tcp/0 "+strings.Join(flags, " ")), nil, stdout, &log)
		_ = stdout.Close() // closing a pipe cannot fail
	}()
	s.stopServer = func() { cancel(); <-ended }
	var first serveReady
	if err := json.NewDecoder(ready).Decode(&first); err != nil || len(first.Addrs) == 0 {
		s.stopServer()
		s.err = fmt.Errorf("the demo's server did not start\n%s", &log)
		return
	}
	s.server = first.Addrs[0]
	s.prompt("server", "kith serve &", "", exitDone)
}
