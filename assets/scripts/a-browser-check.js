// In the oldest JavaScript, and loaded first, so that it runs where the other scripts cannot.
(function () {
  var isRecent = window.AbortSignal && AbortSignal.timeout && window.structuredClone && window.ResizeObserver;
  if (isRecent) return;
  window.walshLabIsTooOld = true;
  var message = document.createElement("p");
  message.id = "too-old";
  message.setAttribute("role", "alert");
  message.appendChild(
    document.createTextNode(
      "This browser is too old for Walsh Lab. Use Chrome or Edge 103, Firefox 100 or Safari 16, or a later one."
    )
  );
  document.body.insertBefore(message, document.body.firstChild);
})();
