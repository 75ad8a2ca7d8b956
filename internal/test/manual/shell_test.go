package manual

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kith/kith/internal/test/testenv"
)

const (
	patience     = 2 * time.Minute
	freeLoopback = "127.0.0.1:0"
)

var (
	abbreviated = regexp.MustCompile(`[^\s='"]+…`)
	address     = regexp.MustCompile(`(?:/ip[46]|/dns\w*)/[^\s'"]+|\w+://[^\s/'"]*`)
	leavesHost  = regexp.MustCompile(`--mdns|--port-map`)
	listenFlag  = regexp.MustCompile(` --listen[ =]\S+`)
	httpFlag    = regexp.MustCompile(` --http[ =](?:\S*:)?(\d+)`)
	listener    = regexp.MustCompile(`kith (?:--home \S+ )?(?:serve|ui)\b`)
	httpAddress = regexp.MustCompile(`http://[^\s/]+`)
)

// A shell is the bash into which one page is typed.
type shell struct {
	input    io.Writer
	statuses *bufio.Reader
	outputs  string   // the folder for what commands print
	printed  []string // by each command so far
	// own holds the addresses of this shell's nodes, and moved, in pairs, the
	// URLs that the page gives them and the ones that they have.
	own, moved []string
}

func startShell(t *testing.T, kithFolder string) *shell {
	t.Helper()
	home, outputs := t.TempDir(), t.TempDir()
	bash := exec.Command(testenv.Program(t, "bash"), "--noprofile", "--norc", "-o", "pipefail")
	bash.Dir = home
	bash.Env = []string{
		"PATH=" + kithFolder + string(os.PathListSeparator) + os.Getenv("PATH"),
		"HOME=" + home, "TMPDIR=" + outputs, "TZ=UTC", "GIT_CONFIG_NOSYSTEM=1",
	}
	input, err := bash.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	statuses, err := bash.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := bash.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_, err := io.WriteString(input, "kill $(jobs -p) 2>/dev/null; wait; exit 0\n")
		if err = errors.Join(err, input.Close(), bash.Wait()); err != nil {
			t.Errorf("ending the shell: %v", err)
		}
	})
	return &shell{input: input, statuses: bufio.NewReader(statuses), outputs: outputs}
}

// play types a step's command and judges what comes of it.
func (sh *shell) play(s step) (printed string, err error) {
	command, err := sh.prepare(s.text)
	if err != nil {
		return "", err
	}
	output := filepath.Join(sh.outputs, fmt.Sprint(len(sh.printed)))
	defer func() { sh.printed = append(sh.printed, printed) }()
	status, err := sh.run(fmt.Sprintf("{ %s\n} </dev/null >'%s' 2>&1", command, output))
	if err != nil {
		return "", err
	}
	if strings.HasSuffix(command, "&") {
		return sh.awaitNode(s, output)
	}
	text, err := os.ReadFile(output)
	return string(text), errors.Join(err, s.judge(string(text), status))
}

func (sh *shell) run(command string) (status int, err error) {
	if _, err := fmt.Fprintf(sh.input, "%s; echo $?\n", command); err != nil {
		return 0, err
	}
	_, err = fmt.Fscanln(sh.statuses, &status)
	return status, err
}

// prepare completes abbreviated words, and keeps the command to this shell's own nodes.
func (sh *shell) prepare(command string) (_ string, err error) {
	command = abbreviated.ReplaceAllStringFunc(command, func(word string) string {
		whole := regexp.MustCompile(regexp.QuoteMeta(strings.TrimSuffix(word, "…")) + `\S+`)
		for _, printed := range slices.Backward(sh.printed) {
			if found := whole.FindString(printed); found != "" {
				return found
			}
		}
		err = fmt.Errorf("nothing like %s has been printed", word)
		return word
	})
	command = strings.NewReplacer(sh.moved...).Replace(command)
	if listener.MatchString(command) {
		if !strings.HasSuffix(command, "&") {
			return "", errors.New("it would never end: put & after it")
		}
		command = listener.ReplaceAllString(listenFlag.ReplaceAllString(command, ""), "$0 --listen "+freeLoopback)
		command = httpFlag.ReplaceAllString(command, " --http "+freeLoopback)
	}
	for _, named := range append(address.FindAllString(command, -1), leavesHost.FindAllString(command, -1)...) {
		if !slices.Contains(sh.own, named) {
			err = errors.Join(err, fmt.Errorf("%s reaches beyond the page's own nodes: use an sh block", named))
		}
	}
	return command, err
}

// awaitNode waits until a command in the background has printed its addresses.
func (sh *shell) awaitNode(s step, output string) (string, error) {
	port := httpFlag.FindStringSubmatch(s.text)
	for deadline := time.Now().Add(patience); ; time.Sleep(10 * time.Millisecond) {
		text, err := os.ReadFile(output)
		if err != nil {
			return "", err
		}
		printed := string(text)
		url := httpAddress.FindString(printed)
		err = s.compare(printed)
		if !address.MatchString(printed) || !strings.HasSuffix(printed, "\n") || port != nil && url == "" {
			err = errors.New("it printed no address")
		}
		if err == nil {
			sh.own = append(sh.own, address.FindAllString(printed, -1)...)
			if port != nil {
				sh.moved = append(sh.moved, "http://localhost:"+port[1], url, "http://127.0.0.1:"+port[1], url)
			}
			return printed, nil
		}
		if gone, failure := sh.run("kill -0 $! 2>/dev/null"); gone != 0 || failure != nil || time.Now().After(deadline) {
			return printed, errors.Join(err, failure)
		}
	}
}
