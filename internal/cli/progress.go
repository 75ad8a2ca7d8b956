package cli

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"
)

// A progress is a line on a terminal that shows long work going on.
type progress struct {
	mu          sync.Mutex
	done, total int64
	// stop clears the line. Call it before printing; a second call does nothing.
	stop func()
}

// progress starts a progress line, which appears only at a terminal and only
// once the work has taken a moment.
func (e *env) progress(label string) *progress {
	if !isTerminal(e.stderr) || os.Getenv("TERM") == "dumb" {
		return &progress{stop: func() {}}
	}
	p := startProgress(e.stderr, label, 250*time.Millisecond)
	e.onClose(func() error { p.stop(); return nil })
	return p
}

func startProgress(w io.Writer, label string, interval time.Duration) *progress {
	const clearLine = "\r\x1b[K"
	quit, ended := make(chan struct{}), make(chan struct{})
	p := &progress{stop: sync.OnceFunc(func() { close(quit); <-ended })}
	go func() {
		defer close(ended)
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		for frame := 0; ; frame++ {
			select {
			case <-ticker.C:
				fmt.Fprintf(w, "%s%c %s%s", clearLine, `|/-\`[frame%4], label, p.amount())
			case <-quit:
				if frame > 0 {
					fmt.Fprint(w, clearLine)
				}
				return
			}
		}
	}()
	return p
}

// set says how far the work is. The total is 0 if it is not known.
func (p *progress) set(done, total int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.done, p.total = done, total
}

// count is set in the form that the library reports in.
func (p *progress) count(done, total int) { p.set(int64(done), int64(total)) }

func (p *progress) amount() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.total > 0:
		return fmt.Sprintf(" %d%%", 100*p.done/p.total)
	case p.done > 0:
		return fmt.Sprintf(" %d", p.done)
	}
	return ""
}
